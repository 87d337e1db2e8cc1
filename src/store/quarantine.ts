import { execFileSync } from 'node:child_process';
import { chmodSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { quarantinePath } from '../projections/paths.js';
import { errorCode } from '../system/errors.js';
import { makeFolders, statOf, syncPath, whileWritable } from './durable.js';
import { pathBytes } from './files/differences.js';
import { removeTree } from './files/remove-tree.js';
import { syncTrees } from './files/sync-trees.js';
import type { Layout } from './layout.js';
import { isOddPath, statAt } from './odd-names.js';

/**
 * Moves what is at `path` to event `seq`'s part of the quarantine, which only the owner can enter. It does so once: on
 * a repeat, whatever is at `path` is its replacement.
 */
export async function quarantine(layout: Layout, seq: number, path: string): Promise<void> {
  const from = layout.locate(path);
  const to = layout.path(quarantinePath(seq, path));
  // These names are short, since the file's own may be as long as a name can be.
  const copy = join(dirname(to), `.copying-${seq}`);
  const whole = join(dirname(to), `.copied-${seq}`);
  // An argument of cp has to be UTF-8.
  const source = isOddPath(path) ? join(dirname(from), `.moving-${seq}`) : from;
  if (statAt(to)) return;
  if (!statOf(whole)) {
    if (!statAt(from) && !statOf(source)) return;
    makeFolders(dirname(to));
    if (statAt(from) && tryMove(from, to)) return;
    if (!statOf(source)) tryMove(from, source);
    await copyEvidence(source, copy);
    renameSync(copy, whole);
    syncPath(dirname(to));
  }
  removeInPlace(source);
  renameSync(whole, pathBytes(to));
  syncPath(dirname(to));
}

/** Makes a durable copy. Node.js cannot copy devices, FIFOs or names that are not UTF-8, and evidence may hold any. */
export async function copyEvidence(from: string, to: string): Promise<void> {
  removeTree(to);
  execFileSync('/bin/cp', ['-pPR', from, to], { stdio: 'pipe' });
  await syncTrees([dirname(to)]);
}

/** False where the two are on different file systems. */
function tryMove(from: string, to: string): boolean {
  const stats = statAt(from);
  // Moving a folder changes its `..`, so its owner has to be able to write to it.
  const mode = stats?.isDirectory() && !(stats.mode & 0o200) ? stats.mode & 0o7777 : undefined;
  try {
    if (mode !== undefined) chmodSync(pathBytes(from), mode | 0o200);
    whileWritable(dirname(from), () => renameSync(pathBytes(from), pathBytes(to)));
  } catch (error) {
    if (!['EXDEV', 'EBUSY', 'EROFS'].includes(errorCode(error) ?? '')) throw error;
    if (mode !== undefined && statAt(from)?.mode !== stats?.mode) chmodSync(pathBytes(from), mode);
    return false;
  }
  if (mode !== undefined) chmodSync(pathBytes(to), mode);
  syncPath(dirname(to));
  syncPath(dirname(from));
  return true;
}

function removeInPlace(path: string): void {
  whileWritable(dirname(path), () => removeTree(path));
  syncPath(dirname(path));
}
