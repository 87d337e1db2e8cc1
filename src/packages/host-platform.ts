import { endianness, release } from 'node:os';

import { canonicalArchitecture } from './platform.js';

/** This machine's architecture, by Debian's name for it. */
export function hostArchitecture(): string {
  return canonicalArchitecture(process.arch === 'ppc64' && endianness() === 'LE' ? 'ppc64le' : process.arch);
}

/** This machine's platform, as a manifest would write it. */
export function hostPlatform(): string {
  if (process.platform === 'freebsd') return `FreeBSD:${Number.parseInt(release(), 10)}:${hostArchitecture()}`;
  return `${process.platform}/${hostArchitecture()}`;
}
