import { endianness, release } from 'node:os';

import { canonicalArchitecture } from './platform.js';

const FREEBSD_NAMES: Partial<Record<string, string>> = { x64: 'amd64', arm64: 'aarch64', ia32: 'i386', arm: 'armv7' };

/** This machine's architecture, by Debian's name for it. */
export function hostArchitecture(): string {
  return canonicalArchitecture(process.arch === 'ppc64' && endianness() === 'LE' ? 'ppc64le' : process.arch);
}

/** The same by FreeBSD's name. */
export function freebsdArchitecture(): string {
  return FREEBSD_NAMES[process.arch] ?? process.arch;
}

/** This machine's platform, as a manifest would write it. */
export function hostPlatform(): string {
  if (process.platform === 'freebsd') return `FreeBSD:${Number.parseInt(release(), 10)}:${hostArchitecture()}`;
  return `${process.platform}/${hostArchitecture()}`;
}
