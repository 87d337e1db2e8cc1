// Where a Debian package's files go. Packages ship both /bin/x and /usr/bin/y, and count on /bin being a link to
// /usr/bin. So such files move under usr/, and the package that shipped them holds the link.
import { relativeTarget } from '../links.js';
import { nameOf, parentOf } from '../paths.js';
import type { Stanza } from './control.js';

/** A converted package keeps its maintainer scripts and its list of paths here, as dpkg would. */
export const DPKG_INFO = 'var/lib/dpkg/info';
/** It keeps its control stanza here, where scanners of container images look for it. */
export const DPKG_STANZAS = 'var/lib/dpkg/status.d';

/** The ending of the info file that lists what was shipped closed to other users, since a store keeps no such mode. */
export const PRIVATE_LIST = 'axiom-private';

const ALIASED = /^(?:s?bin|lib(?:32|64|x32|o32)?)(?=\/|$)/;

/** The top-level folder of `path`, if it is one that links into usr/. */
export function aliasOf(path: string): string | undefined {
  return ALIASED.exec(path)?.[0];
}

export function mergedPath(path: string): string {
  return ALIASED.test(path) ? `usr/${path}` : path;
}

/**
 * The relative target of a link that was shipped at `path`, once both ends have moved. The package's top stands for
 * `/`, and so is its own parent. The result is undefined where the link would be its own target, as /usr/bin/x would
 * if it led to /bin/x.
 */
export function mergedTarget(path: string, target: string): string | undefined {
  const parts = target.startsWith('/') ? [] : parentOf(path).split('/').filter(Boolean);
  let passesTop = parts.length === 0;
  for (const part of target.split('/')) {
    if (part === '..') parts.pop();
    else if (part !== '' && part !== '.') parts.push(part);
    passesTop ||= parts.length === 0;
  }
  // Any other link stays as it was written, since a `..` after a link cannot be worked out from the text.
  if (!passesTop || target === '') return target;
  const from = mergedPath(path);
  const to = mergedPath(parts.join('/'));
  return from === to ? undefined : relativeTarget({ type: 'link', path: from, target: `/${to}` });
}

/**
 * Which of a package's own files its preinst diverts. Scripts put paths together from variables, so any file counts
 * whose name is a word of a script that runs dpkg-divert. It matters only where another package has the same path.
 */
export function divertedPaths(preinst: string, paths: readonly string[]): string[] {
  const code = preinst.replace(/^\s*#.*/gm, '');
  if (!code.includes('dpkg-divert')) return [];
  const words = new Set(code.match(/[\w.+-]+/g));
  // A manual page is diverted with its program.
  const isNamed = (name: string): boolean => words.has(name) || words.has(name.replace(/\.\d\w*\.gz$/, ''));
  return [...new Set(paths.filter((path) => path !== '' && isNamed(nameOf(path))))];
}

/** The name under which dpkg keeps a package's files in its info folder. */
export function infoName(stanza: Stanza): string {
  const name = stanza.get('package') ?? '';
  return stanza.get('multi-arch') === 'same' ? `${name}:${stanza.get('architecture')}` : name;
}
