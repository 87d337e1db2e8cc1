import { existsSync, readlinkSync, realpathSync } from 'node:fs';
import { dirname, join, posix, relative, resolve } from 'node:path';

import { type Entry, fileMode } from '../../packages/listing.js';
import { statOf } from '../../store/durable.js';
import { checkFiles } from '../../store/files/check-files.js';
import type { Layout } from '../../store/layout.js';
import { auditError } from '../errors.js';

const IN_STORE = /^(?:env|store\/pkg)\//;
const IN_ANY_STORE = /^(?:.*?\/)??((?:env|store\/pkg)\/.*)$/s;

/**
 * What a person typed, as a path below the store's root: a path on this machine, by way of any links, or one written
 * from the root. With another host's log, the root may be anywhere.
 */
export function storePathOf({ root }: Layout, typed: string, isForeign: boolean): string {
  const parts = resolve(typed).split('/');
  // The shortest prefix that leads into the store, so that env/NAME is not traded for today's generation.
  for (let length = 1; length <= parts.length; length++) {
    const prefix = parts.slice(0, length).join('/') || '/';
    if (!existsSync(prefix)) break;
    const real = realpathSync.native(prefix);
    const path = relative(root, join(real, ...parts.slice(length)));
    if (IN_STORE.test(path)) return path;
  }
  const written = posix.normalize(typed).replace(/\/$/, '');
  const path = IN_STORE.test(written) ? written : isForeign ? IN_ANY_STORE.exec(written)?.[1] : undefined;
  if (path !== undefined) return path;
  const message = `${typed} is in no environment or package of the store at ${root}`;
  throw auditError('path_not_found', message, 'Name a file below env/ or store/pkg/, or the store with --root.');
}

/** How the file on disk differs from its entry, in words. */
export function differencesOnDisk(layout: Layout, path: string, entry: Entry): string[] {
  const location = layout.path(path);
  const stats = statOf(location);
  if (!stats) return ['it is missing'];
  if (entry.type === 'dir') return stats.isDirectory() ? [] : ['it is no longer a folder'];
  if (entry.type === 'link')
    return stats.isSymbolicLink() && readlinkSync(location) === entry.target ? [] : ['it is no longer that link'];
  const tree = { index: 0, directory: dirname(location), owner: undefined };
  const file = { ...entry, tree, path: posix.basename(path), mode: fileMode(entry.executable) };
  return checkFiles.run([file], () => undefined).map(({ flaw }) => flaw.detail);
}
