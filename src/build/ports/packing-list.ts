// A port's packing list, as pkg-create(8) reads it: a path on each line, from the prefix, or a keyword.
//
//   bin/jq
//   @dir(www,www,750) /var/db/jq
//   @sample etc/jq.conf.sample
//
// The stage also holds what is not meant to be installed, such as the framework's empty folders and info/dir.
import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import { prefixedPath, type Sample, sampleOf } from '../../packages/freebsd/layout.js';
import { type Entry, fileMode, foldersDownTo } from '../../packages/listing.js';
import { isGeneratedIndex } from '../../packages/merge.js';
import { parentOf } from '../../packages/paths.js';
import { type Contents, ROOT } from '../../store/files/contents.js';
import { linkOrCopy } from '../../store/files/link-files.js';
import { formatSize, MiB } from '../../system/sizes.js';
import { abridge, decodeText } from '../../validation/text.js';
import { buildError } from '../errors.js';

/** Where a port's build leaves its packing list in `$OUTPUT`, beside the staged files. */
export const PACKING_LIST = '+PLIST';
const MAX_BYTES = 48 * MiB;

/** The keywords whose first argument belongs to the package. The others only run scripts or set owners. */
const FILE_KEYWORDS = ['config', 'info', 'shell', 'xmlcatmgr'];
const FOLDER_KEYWORDS = ['dir', 'fc', 'fontsdir'];

export interface Packing {
  prefix: string;
  /** It is false where the port has neither pkg-plist nor PLIST_FILES. Its other staged files are then kept too. */
  listed: boolean;
}

interface PackingList {
  files: string[];
  folders: string[];
  samples: Sample[];
}

/** Cuts a private copy of the stage down to what the packing list names, and makes the live copies of its samples. */
export function applyPackingList(contents: Contents, directory: string, { prefix, listed }: Packing): Contents {
  const root = join(directory, ROOT);
  const staged = new Map(contents.entries.map((entry) => [entry.path, entry]));
  const { files, folders, samples } = parsePackingList(readList(root, staged.get(PACKING_LIST)), prefix);
  const missing = files.filter((path) => !staged.has(path));
  if (missing.length > 0) {
    const message = `its packing list names files that were not staged: ${abridge(missing)}`;
    throw buildError('port_incomplete', message, "Correct the port's pkg-plist, or choose other options.");
  }

  const named = new Set([...files, PACKING_LIST]);
  const others = contents.entries
    .filter(({ type, path }) => type !== 'dir' && !named.has(path) && !isGeneratedIndex(path))
    .map(({ path }) => path);
  const warning = listed
    ? `left out what its packing list does not name: ${abridge(others)}`
    : `it has no pkg-plist or PLIST_FILES, so all that it staged is kept: ${abridge(others)}`;
  const kept = new Set(
    [...files, ...folders, ...(listed ? [] : others)].flatMap((path) => foldersDownTo(path).map((each) => each.path)),
  );
  kept.delete(PACKING_LIST);
  // The links are not made yet, so nothing here can be followed out of the copy.
  for (const { path } of contents.entries)
    if (!kept.has(path)) rmSync(join(root, path), { recursive: true, force: true });
  const entries = new Map([...staged].filter(([path]) => kept.has(path)));
  for (const sample of samples) addLiveCopy(root, entries, sample);
  return {
    ...contents,
    entries: [...entries.values()],
    privileged: contents.privileged.filter((path) => kept.has(path)),
    warnings: others.length > 0 ? [warning] : [],
  };
}

export function parsePackingList(text: string, prefix: string): PackingList {
  const list: PackingList = { files: [], folders: [], samples: [] };
  let folder = prefix;
  // A port is packaged whole, so the mark of a subpackage is dropped.
  for (const line of text.split('\n').map((each) => each.trim().replace(/^@@[^@]+@@/, ''))) {
    const [, keyword, argument = line] = /^@([^\s(]*)(?:\([^)]*\))?\s*(.*)$/.exec(line) ?? [];
    if (keyword === 'cwd') folder = argument || prefix;
    else if (argument === '') continue;
    else if (!keyword || FILE_KEYWORDS.includes(keyword)) list.files.push(prefixedPath(folder, argument));
    else if (FOLDER_KEYWORDS.includes(keyword)) list.folders.push(prefixedPath(folder, argument));
    else if (keyword === 'sample') list.samples.push(sampleOf(folder, argument));
  }
  return { ...list, files: [...list.files, ...list.samples.map(({ sample }) => sample)] };
}

function readList(root: string, entry: Entry | undefined): string {
  if (entry?.type !== 'file') return '';
  if (entry.size <= MAX_BYTES) return decodeText(readFileSync(join(root, PACKING_LIST)), 'its packing list');
  throw buildError('build_answer_too_large', `its packing list is over ${formatSize(MAX_BYTES)}`, 'Check the port.');
}

function addLiveCopy(root: string, entries: Map<string, Entry>, { sample, live }: Sample): void {
  const original = entries.get(sample);
  const parents = foldersDownTo(parentOf(live)).filter(({ path }) => path !== '');
  const isBlocked = parents.some(({ path }) => (entries.get(path)?.type ?? 'dir') !== 'dir');
  if (original?.type !== 'file' || live === '' || entries.has(live) || isBlocked) return;
  mkdirSync(join(root, parentOf(live)), { recursive: true, mode: 0o700 });
  linkOrCopy(join(root, sample), join(root, live), fileMode(original.executable));
  for (const entry of [...parents, { ...original, path: live }]) entries.set(entry.path, entry);
}
