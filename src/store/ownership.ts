import type { Stats } from 'node:fs';
import { dirname } from 'node:path';

import { STORE_FOLDERS } from '../projections/paths.js';
import { statOf } from './durable.js';
import { storeError } from './errors.js';
import type { Layout } from './layout.js';

const WRITABLE_BY_OTHERS = 0o022;
const STICKY = 0o1000;

export function currentUid(): number {
  return process.geteuid?.() ?? 0;
}

/** Only the owner may change a store, and only while nobody else could redirect or undo the writes. */
export function assertMayWrite(layout: Layout): void {
  assertMayWriteLog(layout);
  for (const path of [layout.etc, ...STORE_FOLDERS.map(([folder]) => layout.path(folder))]) assertOwned(path);
}

/** The part of `assertMayWrite` that appending an event rests on. */
export function assertMayWriteLog(layout: Layout): void {
  const owner = statOf(layout.root)?.uid;
  if (owner !== undefined && owner !== currentUid()) {
    const hint = owner === 0 ? 'Run it with sudo, or give --root a store of your own.' : `Run it as uid ${owner}.`;
    throw storeError('not_owner', `only its owner (uid ${owner}) may change the store at ${layout.root}`, hint);
  }
  for (const path of [layout.root, layout.path('log'), layout.private(), layout.database]) assertOwned(path);
  if (currentUid() === 0) assertParentsOnlyRoots(layout.root);
}

/** Why somebody other than `owner` could change this, if they could. */
export function exposureOf(stats: Stats, owner: number): string | undefined {
  if (stats.isSymbolicLink()) return 'is a symbolic link';
  if (stats.uid !== owner) return `belongs to uid ${stats.uid}`;
  return stats.mode & WRITABLE_BY_OTHERS ? 'can be written by other users' : undefined;
}

export function assertOwned(path: string): void {
  const stats = statOf(path);
  const exposure = stats && exposureOf(stats, currentUid());
  if (!exposure) return;
  const hint = "Run `axiom audit` to see what changed, then make it the owner's alone (chown, chmod go-w).";
  throw storeError('unsafe_permissions', `${path} ${exposure}`, hint);
}

/** Every folder on the way from the root to `path`, which is below it. */
export function assertAncestorsOwned(layout: Layout, path: string): void {
  const folder = dirname(path);
  if (!folder.startsWith(`${layout.root}/`)) return;
  assertAncestorsOwned(layout, folder);
  assertOwned(folder);
}

// Whoever can rename a parent can put a store of their own, full of links, in this one's place.
function assertParentsOnlyRoots(path: string): void {
  const parent = dirname(path);
  if (parent === path) return;
  assertParentsOnlyRoots(parent);
  const stats = statOf(parent);
  const exposure = stats && !(stats.uid === 0 && stats.mode & STICKY) && exposureOf(stats, 0);
  if (!exposure) return;
  const hint = 'Keep the store below folders that only root can change, or that are sticky like /tmp.';
  throw storeError('unsafe_permissions', `${parent}, which holds the store, ${exposure}`, hint);
}
