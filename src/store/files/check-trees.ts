import { lstatSync, readdirSync, readlinkSync } from 'node:fs';

import { type Entry, fileMode, FOLDER_MODE } from '../../packages/listing.js';
import { childOf, nameOf, parentOf } from '../../packages/paths.js';
import type { Reporter } from '../../system/reporter.js';
import { compareText } from '../../validation/text.js';
import { runTask } from './batches.js';
import { checkFiles, type FileToCheck } from './check-files.js';
import {
  type EntryFinding,
  failedToRead,
  type FileFinding,
  MISSING,
  pathText,
  statusFindings,
  wrongType,
} from './differences.js';

export type { FileFinding };

export interface Tree {
  directory: string;
  /** A folder comes before everything in it. */
  entries: Iterable<Entry>;
  /** The uid that has to own everything. Whoever owns a read-only file can make it writable. */
  owner?: number;
  /** A file that was just found to have the contents of the entry at `path`. A hard link to it is not hashed again. */
  twinOf?: (path: string) => string | undefined;
  /** A file of the right size that was last written by this time, in milliseconds, is not hashed. No audit sets it. */
  trustedUntil?: number;
}

/** The names in a folder that no entry has claimed yet, each with whether it is a regular file. */
type Unclaimed = Map<string, boolean>;

/** Every way in which each tree differs from its entries. It hashes every file, and follows no link. */
export async function checkTrees(
  trees: readonly Tree[],
  reporter: Reporter,
  { totalBytes, signal }: { totalBytes?: number; signal?: AbortSignal } = {},
): Promise<FileFinding[][]> {
  const found = trees.map((): FileFinding[] => []);
  function* files(): Generator<FileToCheck> {
    for (const [index, tree] of trees.entries())
      yield* walk(tree, index, (path, flaw) => found[index]?.push({ ...flaw, path: path || '.' }));
  }
  const progress = reporter.progress('Checking', 'bytes', totalBytes);
  try {
    await runTask(checkFiles, {
      items: files(),
      signal,
      bytesOf: ({ size }) => size,
      onProgress: (done) => progress.update(done),
      onBatch: (_, flaws) => {
        for (const { tree, path, flaw } of flaws) found[tree]?.push({ ...flaw, path: reported(path) });
      },
    });
  } finally {
    progress.finish();
  }
  return found.map((differences) => differences.sort((a, b) => compareText(a.path, b.path)));
}

/** Checks all but the regular files, which it yields. */
function* walk(
  { directory, entries, owner, twinOf, trustedUntil }: Tree,
  index: number,
  report: (path: string, flaw: EntryFinding) => void,
): Generator<FileToCheck> {
  const tree = { index, directory, owner, trustedUntil };
  const folders = new Map<string, Unclaimed | 'unreadable'>();
  const inspect = (entry: Exclude<Entry, { type: 'file' }>): void => {
    const at = entry.path === '' ? directory : `${directory}/${entry.path}`;
    const note = (flaw: EntryFinding): void => report(reported(entry.path), flaw);
    try {
      const stats = lstatSync(at);
      if (entry.type === 'dir' ? !stats.isDirectory() : !stats.isSymbolicLink()) return note(wrongType(entry.type));
      statusFindings(stats, entry.type === 'dir' ? FOLDER_MODE : undefined, owner).forEach(note);
      if (entry.type === 'dir') return void folders.set(entry.path, namesIn(at));
      const target = readlinkSync(at, 'buffer');
      if (!target.equals(Buffer.from(entry.target)))
        note({ code: 'link_changed', detail: `it points to ${pathText(target)}, not ${entry.target}` });
    } catch (error) {
      const flaw = failedToRead(error);
      if (flaw.code === 'unreadable') folders.set(entry.path, 'unreadable');
      note(flaw);
    }
  };

  inspect({ type: 'dir', path: '' });
  for (const entry of entries) {
    const { path } = entry;
    const siblings = folders.get(parentOf(path));
    // What is under a folder that could not be read is not known to be missing.
    if (siblings === 'unreadable') {
      if (entry.type === 'dir') folders.set(path, 'unreadable');
      continue;
    }
    const name = reported(nameOf(path));
    const isFile = siblings?.get(name);
    siblings?.delete(name);
    if (isFile === undefined) report(reported(path), MISSING);
    else if (entry.type !== 'file') inspect(entry);
    else if (!isFile) report(reported(path), wrongType('file'));
    else
      yield {
        tree,
        path,
        mode: fileMode(entry.executable),
        size: entry.size,
        sha256: entry.sha256,
        twin: twinOf?.(path),
      };
  }
  for (const [folder, unclaimed] of folders) {
    for (const name of unclaimed === 'unreadable' ? [] : unclaimed.keys())
      report(childOf(reported(folder), name), { code: 'file_extra', detail: 'it is not in the listing' });
  }
}

function namesIn(folder: string): Unclaimed {
  const found = readdirSync(folder, { withFileTypes: true });
  if (!found.some(({ name }) => name.includes('\ufffd'))) return new Map(found.map((one) => [one.name, one.isFile()]));
  const prefix = Buffer.from(`${folder}/`);
  const names = readdirSync(folder, 'buffer');
  return new Map(names.map((name) => [pathText(name), lstatSync(Buffer.concat([prefix, name])).isFile()]));
}

function reported(path: string): string {
  return path.includes('\ufffd') ? pathText(Buffer.from(path)) : path;
}
