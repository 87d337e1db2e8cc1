// Puts a replacement in the place of a damaged tree that programs may be running from. Node.js cannot exchange two
// folders in one step, so the entries that differ are renamed over the old ones, and no sound path is ever absent.
import { chmodSync, linkSync, mkdirSync, readdirSync, readlinkSync, renameSync, type Stats } from 'node:fs';
import { dirname } from 'node:path';

import { FOLDER_MODE } from '../packages/listing.js';
import { quarantinePath } from '../projections/paths.js';
import { errorCode } from '../system/errors.js';
import { statOf, syncPath } from './durable.js';
import { pathText } from './files/differences.js';
import { removeTree } from './files/remove-tree.js';
import { syncTrees } from './files/sync-trees.js';
import type { Layout } from './layout.js';
import { quarantine } from './quarantine.js';

/**
 * Makes the tree at `path` equal to the one at `replacement`, which is used up. What differed goes to event `seq`'s
 * part of the quarantine. It can be repeated after a crash at any point, and does nothing once it has finished.
 */
export async function replaceTree(layout: Layout, seq: number, path: string, replacement: string): Promise<void> {
  // The second pass empties the replacement, so the first must never run again once the second has begun.
  const ready = `${replacement}.ready`;
  if (statOf(replacement)) {
    await keepEvidence(layout, seq, path, replacement);
    const evidence = layout.path(quarantinePath(seq, path));
    if (statOf(evidence)?.isDirectory()) await syncTrees([evidence]).catch(ignoreUnreadable);
    renameSync(replacement, ready);
    syncPath(dirname(ready));
  }
  if (!statOf(ready)) return;
  moveEntries(ready, layout.path(path));
  await syncTrees([layout.path(path)]);
  removeTree(ready);
  syncPath(dirname(ready));
}

/** A file that will be renamed over gets a second name in the quarantine. Whatever else differs is moved there. */
async function keepEvidence(layout: Layout, seq: number, path: string, replacement: string): Promise<void> {
  const location = layout.path(path);
  const [old, wanted] = [statOf(location), statOf(replacement)];
  if (old?.isDirectory() && wanted?.isDirectory()) {
    if ((old.mode & 0o500) !== 0o500) chmodSync(location, FOLDER_MODE);
    if (old.uid !== wanted.uid) return quarantine(layout, seq, path);
    for (const name of readdirSync(location, 'buffer').map(pathText))
      await keepEvidence(layout, seq, `${path}/${name}`, `${replacement}/${name}`);
    return;
  }
  if (old && wanted && isSameFile(location, old, replacement, wanted)) return;
  if (old?.isFile() && wanted?.isFile()) tryLink(location, layout.path(quarantinePath(seq, path)));
  await quarantine(layout, seq, path);
}

function moveEntries(from: string, to: string): void {
  const [wanted, old] = [statOf(from), statOf(to)];
  if (!wanted || (old && isSameFile(to, old, from, wanted))) return;
  if (!wanted.isDirectory()) return renameSync(from, to);
  if (!old && tryMoveFolder(from, to)) return;
  if (!old) mkdirSync(to);
  for (const folder of [from, to]) chmodSync(folder, 0o755);
  for (const name of readdirSync(from)) moveEntries(`${from}/${name}`, `${to}/${name}`);
  chmodSync(to, FOLDER_MODE);
}

/** Only root can move a read-only folder to another parent. A crash could leave one open, so none is opened for that. */
function tryMoveFolder(from: string, to: string): boolean {
  try {
    renameSync(from, to);
    return true;
  } catch (error) {
    if (errorCode(error) !== 'EACCES') throw error;
    return false;
  }
}

function isSameFile(onePath: string, one: Stats, otherPath: string, other: Stats): boolean {
  if (one.isSymbolicLink() && other.isSymbolicLink())
    return one.uid === other.uid && readlinkSync(onePath, 'buffer').equals(readlinkSync(otherPath, 'buffer'));
  return one.dev === other.dev && one.ino === other.ino && Number.isSafeInteger(one.ino);
}

/** Where no link can be made, the caller moves the file. */
function tryLink(from: string, to: string): void {
  mkdirSync(dirname(to), { recursive: true });
  try {
    linkSync(from, to);
  } catch (error) {
    if (!['EEXIST', 'EXDEV', 'EMLINK', 'EPERM'].includes(errorCode(error) ?? '')) throw error;
  }
}

/** Evidence keeps its mode, which may let nobody open it. */
function ignoreUnreadable(error: unknown): void {
  if (!['EACCES', 'ENOENT', 'ENAMETOOLONG'].includes(errorCode(error) ?? '')) throw error;
}
