import { lstatSync, mkdirSync, readdirSync, readlinkSync, type Stats } from 'node:fs';

import { assertDocumentSize, Tally } from '../../packages/limits.js';
import { type FileEntry, fileMode } from '../../packages/listing.js';
import { childOf, decodeName, specialFile } from '../../packages/paths.js';
import {
  type Contents,
  EXECUTE_BITS,
  gatherDocuments,
  isDocumentFile,
  linkBesideRoot,
  notAPackage,
  ROOT,
  type SourceDocuments,
  SPECIAL_BITS,
} from './contents.js';
import type { FileToCopy } from './copy-files.js';
import { hashFile, withFile } from './file-io.js';
import { type SeenFolder, sourceChanged, SourceFolder } from './source-folder.js';

/** A source folder that is known to be within the limits, and whose files are still to be hashed. */
export interface SourceScan {
  contents: Contents;
  folders: { seen: SeenFolder; path: string; files: FileEntry[] }[];
  top: SeenFolder;
  isExcluded?: (path: string) => boolean;
}

/** Walks a package directory, or with `bare` a tree that is itself the root. It follows no link and writes nothing. */
export function scanDirectory(
  source: string,
  bare: SourceDocuments | undefined,
  isExcluded?: SourceScan['isExcluded'],
): SourceScan {
  const top = SourceFolder.open(source);
  try {
    const names = bare ? [] : top.at('.', (path) => readdirSync(path));
    const documents = bare ?? gatherDocuments((file) => (names.includes(file) ? readDocument(top, file) : undefined));
    const ignored = names.filter((name) => name !== ROOT && !isDocumentFile(name));
    const contents = { documents, entries: [], privileged: [], ignored };
    const survey: SourceScan = { contents, folders: [], top: top.seen, isExcluded };
    if (bare) walk(top, '', survey, new Tally());
    else if (names.includes(ROOT) && statBesideRoot(top, ROOT).isDirectory()) enter(top, ROOT, '', survey, new Tally());
    else throw notAPackage(`it has no folder ${ROOT}/`);
    return survey;
  } finally {
    top.close();
  }
}

/** Makes the folders under `root` as their turn comes, and gives each file with the entry that awaits its hash. */
export function* filesOf({ folders }: SourceScan, root: string | undefined): Generator<[FileToCopy, FileEntry]> {
  for (const { seen, path, files } of folders) {
    const into = root === undefined ? undefined : `${root}/${path}`;
    if (into !== undefined) mkdirSync(into, 0o700);
    const start = path === '' ? 0 : path.length + 1;
    for (const entry of files) {
      const { size, executable } = entry;
      yield [{ folder: seen, name: entry.path.slice(start), size, mode: fileMode(executable), into }, entry];
    }
  }
}

/** Fails if any name was added, removed or replaced since the survey. */
export function assertUnchanged({ top, folders }: SourceScan): void {
  for (const seen of [top, ...folders.map(({ seen }) => seen)]) SourceFolder.reopen(seen).close();
}

function enter(parent: SourceFolder, name: string, path: string, survey: SourceScan, tally: Tally): void {
  const folder = parent.openFolder(name);
  try {
    walk(folder, path, survey, tally);
  } finally {
    folder.close();
  }
}

function walk(folder: SourceFolder, within: string, survey: SourceScan, tally: Tally): void {
  const { entries, privileged } = survey.contents;
  const files: FileEntry[] = [];
  survey.folders.push({ seen: folder.seen, path: within, files });
  for (const name of namesIn(folder, within)) {
    const path = childOf(within, name);
    if (survey.isExcluded?.(path)) continue;
    const stats = folder.at(name, (at) => lstatSync(at));
    if (stats.mode & SPECIAL_BITS) privileged.push(path);
    if (stats.isFile()) {
      tally.add(path, 'file', stats.size);
      const executable = (stats.mode & EXECUTE_BITS) !== 0;
      const entry: FileEntry = { type: 'file', path, executable, size: stats.size, sha256: '' };
      entries.push(entry);
      files.push(entry);
    } else if (stats.isDirectory()) {
      tally.add(path, 'dir');
      entries.push({ type: 'dir', path });
      enter(folder, name, path, survey, tally);
    } else if (stats.isSymbolicLink()) {
      const target = decodeName(folder.at(name, (at) => readlinkSync(at, 'buffer')));
      tally.add(path, 'link', 0, target);
      entries.push({ type: 'link', path, target });
    } else throw specialFile(path);
  }
}

function namesIn(folder: SourceFolder, within: string): string[] {
  const names = folder.at('.', (path) => readdirSync(path));
  // Bytes that are not UTF-8 arrive as U+FFFD, which a name may also really hold.
  if (names.some((name) => name.includes('\ufffd'))) {
    for (const bytes of folder.at('.', (path) => readdirSync(path, 'buffer')))
      decodeName(Buffer.concat([Buffer.from(childOf(within, '')), bytes]));
  }
  return names;
}

function readDocument(top: SourceFolder, file: string): Uint8Array {
  const stats = statBesideRoot(top, file);
  if (!stats.isFile()) throw notAPackage(`${file} is a folder`);
  assertDocumentSize(file, stats.size);
  const chunks: Buffer[] = [];
  const keep = (chunk: Buffer): void => void chunks.push(Buffer.from(chunk));
  if (!withFile(top.openFile(file), (fd) => hashFile(fd, stats.size, keep))) throw sourceChanged(top.pathOf(file));
  return Buffer.concat(chunks);
}

function statBesideRoot(top: SourceFolder, name: string): Stats {
  const stats = top.at(name, (path) => lstatSync(path));
  if (stats.isSymbolicLink()) throw linkBesideRoot(name);
  if (!stats.isFile() && !stats.isDirectory()) throw specialFile(name);
  return stats;
}
