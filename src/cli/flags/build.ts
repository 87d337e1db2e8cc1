import { Flags } from '@oclif/core';

import type { SandboxOptions } from '../../operations/build/build.js';
import type { Rebuild, RebuildOptions } from '../../operations/build/rebuild-package.js';
import { parseDuration } from '../../validation/numbers.js';
import { abridge } from '../../validation/text.js';

const DEFAULT_TIMEOUT = '4h';
const LONGEST_TIMEOUT_MS = 14 * 24 * 3_600_000;

export const sandboxFlags = {
  timeout: Flags.string({
    summary: `The time limit of each build: seconds, or as in 30m. Default: ${DEFAULT_TIMEOUT}.`,
    helpValue: 'TIME',
  }),
  verbose: Flags.boolean({ summary: 'Show what the build prints.' }),
};

export const portsFlags = {
  'ports-dir': Flags.string({ summary: 'The ports tree.', helpValue: 'DIR' }),
  distdir: Flags.string({
    summary: "Where to look for sources before downloading them. Default: the ports tree's distfiles.",
    helpValue: 'DIR',
  }),
};

export const rebuildFlags = {
  rebuild: Flags.boolean({ summary: 'Also build it again in a sandbox, and compare the hashes.' }),
  source: Flags.string({ summary: 'A copy of the source archive.', helpValue: 'FILE', dependsOn: ['rebuild'] }),
  ...portsFlags,
  ...sandboxFlags,
};

interface SandboxFlags {
  timeout?: string;
  verbose?: boolean;
  key?: string;
}

export function sandboxOptions({ timeout, verbose = false, key }: SandboxFlags): SandboxOptions {
  const timeoutMs = parseDuration(timeout ?? DEFAULT_TIMEOUT, '--timeout', 's', LONGEST_TIMEOUT_MS);
  return { timeoutMs, verbose, keyFile: key && !/^pkcs11:/i.test(key) ? key : undefined };
}

export function rebuildOptions(
  flags: SandboxFlags & { source?: string; distdir?: string; 'ports-dir'?: string },
): RebuildOptions {
  return { ...sandboxOptions(flags), source: flags.source, distdir: flags.distdir, portsDirectory: flags['ports-dir'] };
}

export function describeRebuild({ ok, expected, actual, differences }: Rebuild): string {
  if (ok) return `the rebuild has the same content, ${actual}`;
  return `the rebuild has the content ${actual}, not ${expected}; these differ: ${abridge(differences)}`;
}
