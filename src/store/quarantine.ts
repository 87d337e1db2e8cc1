import { execFileSync } from 'node:child_process';
import { chmodSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';

import { quarantinePath } from '../projections/paths.js';
import { errorCode } from '../validation/errors.js';
import { makeFolders, statOf, syncPath, temporaryName, whileWritable } from './durable.js';
import { removeTree } from './files/remove-tree.js';
import { syncTrees } from './files/sync-trees.js';
import type { Layout } from './layout.js';

/**
 * Moves what is at `path` to event `seq`'s part of the quarantine, which only the owner can enter. It does so once: on
 * a repeat, whatever is at `path` is its replacement. `remove` deletes the original where it had to be copied.
 */
export async function quarantine(layout: Layout, seq: number, path: string, remove = removeInPlace): Promise<void> {
  const from = layout.path(path);
  const to = layout.path(quarantinePath(seq, path));
  const copy = temporaryName(to);
  const whole = `${copy}.whole`;
  if (statOf(to)) return;
  if (!statOf(whole)) {
    if (!statOf(from)) return;
    makeFolders(dirname(to));
    if (tryMove(from, to)) return;
    // Node.js cannot copy devices, FIFOs or names that are not UTF-8, and evidence may hold any of them.
    removeTree(copy);
    execFileSync('/bin/cp', ['-pPR', from, copy], { stdio: 'pipe' });
    await syncTrees([dirname(to)]);
    renameSync(copy, whole);
    syncPath(dirname(to));
  }
  remove(from);
  renameSync(whole, to);
  syncPath(dirname(to));
}

/** False where the two are on different file systems. */
function tryMove(from: string, to: string): boolean {
  const stats = statOf(from);
  const move = (): void => whileWritable(dirname(from), () => renameSync(from, to));
  try {
    if (stats?.isDirectory()) whileWritable(from, move);
    else move();
  } catch (error) {
    if (['EXDEV', 'EBUSY', 'EROFS'].includes(errorCode(error) ?? '')) return false;
    throw error;
  }
  if (stats?.isDirectory()) chmodSync(to, stats.mode & 0o7777);
  syncPath(dirname(to));
  syncPath(dirname(from));
  return true;
}

function removeInPlace(path: string): void {
  whileWritable(dirname(path), () => removeTree(path));
  syncPath(dirname(path));
}
