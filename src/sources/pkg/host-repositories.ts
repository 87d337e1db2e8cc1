// This host's pkg repositories, as pkg.conf(5) describes them. A later file changes single settings of an earlier one's
// repository, which is how `FreeBSD: { enabled: no }` in /usr/local/etc/pkg/repos works.
import { readdirSync } from 'node:fs';
import { release } from 'node:os';
import { join } from 'node:path';

import { pkgError } from '../../packages/freebsd/errors.js';
import { parseUcl, scalarsOf } from '../../packages/freebsd/ucl.js';
import { freebsdArchitecture } from '../../packages/host-platform.js';
import { about, inputError } from '../../system/errors.js';
import { ifExists, readInputFile } from '../../system/files.js';
import { decodeText } from '../../validation/text.js';
import type { PkgTrust } from './keys.js';

export const PKG_FOLDERS = ['/etc/pkg', '/usr/local/etc/pkg/repos'];

export interface HostRepository {
  name: string;
  /** The last file that names it. */
  file: string;
  url: string;
  priority?: number;
  /** It is absent where the repository is not signed. */
  trust?: PkgTrust;
}

/** On another system the release is `*`, which every release fits. */
export function hostAbi(): string {
  return `FreeBSD:${process.platform === 'freebsd' ? Number.parseInt(release(), 10) : '*'}:${freebsdArchitecture()}`;
}

/** The enabled repositories. Their URLs and paths are as they were written. */
export function readHostRepositories(folders: readonly string[]): HostRepository[] {
  const merged = new Map<string, { file: string; settings: Map<string, string> }>();
  for (const file of folders.flatMap(filesIn)) {
    const text = decodeText(readInputFile(file), file);
    for (const [name, value] of about(file, () => parseUcl(text)).pairs) {
      if (typeof value === 'string' || Array.isArray(value)) continue;
      merged.set(name, { file, settings: new Map([...(merged.get(name)?.settings ?? []), ...scalarsOf(value)]) });
    }
  }
  return [...merged].flatMap(([name, { file, settings }]) => {
    const [url, priority] = [settings.get('url'), settings.get('priority')];
    if (url === undefined || !/^(yes|true|on)$/i.test(settings.get('enabled') ?? 'yes')) return [];
    const trust = about(`${file}: ${name}`, () => trustOf(settings));
    return { name, file, url, trust, ...(priority !== undefined && { priority: Number(priority) }) };
  });
}

/** Fills in pkg's variables, such as `${ABI}`. */
export function expandVariables(text: string, abi: string): string {
  const [system, major, architecture] = abi.split(':');
  const isKnown = major !== '*';
  const minor = process.platform === 'freebsd' && abi === hostAbi() ? /\.(\d+)/.exec(release())?.[1] : undefined;
  const values: Partial<Record<string, string>> = {
    ...{ OSNAME: system, ARCH: architecture, VERSION_MINOR: minor ?? process.env.VERSION_MINOR },
    ...(isKnown && { ABI: abi, RELEASE: major, VERSION_MAJOR: major }),
  };
  return text.replace(/\$\{(\w+)\}|\$(ABI)\b/g, (written, braced?: string, bare?: string) => {
    const name = braced ?? bare ?? '';
    const value = Object.hasOwn(values, name) ? values[name] : undefined;
    if (value !== undefined) return value;
    const hint = isKnown
      ? 'Write its value in the URL, or leave the repository out.'
      : 'Add --abi, as in FreeBSD:14:amd64.';
    throw inputError('usage', `${written} has no value on this host`, hint);
  });
}

function trustOf(settings: ReadonlyMap<string, string>): PkgTrust | undefined {
  const type = settings.get('signature_type')?.toLowerCase() ?? 'none';
  if (type === 'none') return undefined;
  const path = settings.get(type);
  if (path !== undefined && type === 'pubkey') return { pubkey: path };
  if (path !== undefined && type === 'fingerprints') return { fingerprints: path };
  const hint = 'Give it signature_type pubkey or fingerprints, and a path under that name.';
  throw pkgError('invalid_ucl', 'it does not say where its keys are', hint);
}

function filesIn(folder: string): string[] {
  const names = (ifExists(() => readdirSync(folder)) ?? []).filter((name) => /^[^.].*\.conf$/.test(name));
  return names.sort().map((name) => join(folder, name));
}
