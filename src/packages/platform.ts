// A platform is written OS/ARCH, such as linux/amd64, or OS:RELEASE:ARCH, such as FreeBSD:14:amd64.
// The architecture `all` or `*` stands for any.

const PLATFORM_PATTERN = /^([a-z]{1,32})(?:\/|:(\d{1,8}|\*):)([a-z0-9_-]{1,32}|\*)$/i;
export const PLATFORM_RULE = 'OS/ARCH such as linux/amd64 or linux/all, or OS:RELEASE:ARCH such as FreeBSD:14:amd64';

/** Node.js, uname and FreeBSD each have their own names for what Debian calls these. */
const ARCHITECTURES = new Map([
  ['all', '*'],
  ['x64', 'amd64'],
  ['x86_64', 'amd64'],
  ['aarch64', 'arm64'],
  ['ia32', 'i386'],
  ['i686', 'i386'],
  ['arm', 'armhf'],
  ['armv7', 'armhf'],
  ['ppc64le', 'ppc64el'],
  ['powerpc64le', 'ppc64el'],
]);

export function isPlatform(text: string): boolean {
  return PLATFORM_PATTERN.test(text);
}

/** Debian's name for an architecture, or `*` for any. */
export function canonicalArchitecture(name: string): string {
  return ARCHITECTURES.get(name) ?? name;
}

/** Whether one machine can be of both platforms. A package that names none fits every machine. */
export function platformsAgree(a: string | undefined, b: string | undefined): boolean {
  if (a === undefined || b === undefined || a === b) return true;
  const theirs = partsOf(b);
  return partsOf(a).every((part, index) => part === '*' || theirs[index] === '*' || part === theirs[index]);
}

/** FreeBSD's release as `platform` has it, on the architecture of a `host` of another system, if that fits. */
export function guestPlatform(platform: string, host: string): string | undefined {
  const [os, release] = partsOf(platform);
  const [hostOs, , architecture] = partsOf(host);
  const guest = `FreeBSD:${release}:${architecture}`;
  return os === 'freebsd' && hostOs !== os && release !== '*' && platformsAgree(platform, guest) ? guest : undefined;
}

function partsOf(platform: string): string[] {
  const [, os = platform, release = '*', architecture = '*'] = PLATFORM_PATTERN.exec(platform.toLowerCase()) ?? [];
  return [os, release, canonicalArchitecture(architecture)];
}
