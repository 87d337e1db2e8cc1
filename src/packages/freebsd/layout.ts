// Where the files of a FreeBSD package or port go, and which of its links can stay.
import { posix } from 'node:path';

import { outsideLinks, relativeTarget, relativizeLinks } from '../links.js';
import type { Entry, LinkEntry } from '../listing.js';
import { normalizePath, parentOf } from '../paths.js';

export const LOCALBASE = '/usr/local';

/** A configuration file that is shipped as an example, and the live copy that pkg would make of it. */
export interface Sample {
  sample: string;
  live: string;
}

/** Names in a .pkg are absolute. */
export function pathInRoot(name: string): string {
  return normalizePath(name.replace(/^\/+/, ''));
}

/** A packing list's names start from the prefix, unless they are absolute. */
export function prefixedPath(prefix: string, name: string): string {
  return pathInRoot(posix.resolve('/', prefix, name));
}

/** Reads the arguments of `@sample`: `FILE.sample`, or the example and then the live file. */
export function sampleOf(prefix: string, written: string): Sample {
  const [sample = '', live = sample.replace(/\.sample$/, '')] = written.trim().split(/\s+/);
  return { sample: prefixedPath(prefix, sample), live: prefixedPath(prefix, live) };
}

/**
 * Makes relative each absolute link to the package's own files or to anything below /usr/local, which an environment
 * may get from another package. It leaves out the links into the base system, which no environment holds.
 */
export function localizeLinks(original: readonly Entry[]): { entries: Entry[]; dropped: LinkEntry[] } {
  const paths = new Set(original.map(({ path }) => path));
  const written = new Map(original.flatMap((entry) => (entry.type === 'link' ? [[entry.path, entry] as const] : [])));
  let entries = relativizeLinks(original).flatMap((entry): Entry[] => {
    if (entry.type !== 'link') return [entry];
    const target = posix.resolve('/', parentOf(entry.path), entry.target);
    if (entry.target.startsWith('/'))
      return isLocal(target) ? [{ ...entry, target: relativeTarget({ ...entry, target }) }] : [entry];
    // The base system's own packages link to each other.
    const leavesForBase = isLocal(`/${entry.path}`) && !isLocal(target) && !paths.has(target.slice(1));
    return leavesForBase && !entry.target.includes('\0') ? [] : [entry];
  });
  // A link that led through one that is gone may now lead elsewhere.
  for (let outside = new Set<Entry>(outsideLinks(entries)); outside.size > 0; outside = new Set(outsideLinks(entries)))
    entries = entries.filter((entry) => !outside.has(entry));
  for (const { path } of entries) written.delete(path);
  return { entries, dropped: [...written.values()] };
}

function isLocal(path: string): boolean {
  return `${path}/`.startsWith(`${LOCALBASE}/`);
}
