// A package's contents in mtree(5) form. After two fixed lines comes one line an entry, sorted bytewise:
//
//   #mtree
//   . type=dir
//   ./bin type=dir
//   ./bin/hello type=link link=hi
//   ./bin/hi type=file mode=0555 size=3 sha256=<hex>
//
// A byte outside 0x21-0x7e, or one of \ # = * ? [, is written as \ and three octal digits.
import { fromUtf8, utf8 } from '../system/bytes.js';
import type { AxiomError } from '../system/errors.js';
import { compareText } from '../validation/text.js';
import { packageError } from './errors.js';
import { assertSafePath, decodeName, octal, parentOf } from './paths.js';

/** Paths are relative to `root/`, with no leading `./`. */
export type Entry = FolderEntry | FileEntry | LinkEntry;

interface FolderEntry {
  type: 'dir';
  path: string;
}

export interface FileEntry {
  type: 'file';
  path: string;
  executable: boolean;
  size: number;
  sha256: string;
}

export interface LinkEntry {
  type: 'link';
  path: string;
  target: string;
}

export const FOLDER_MODE = 0o555;

export function fileMode(executable: boolean): number {
  return executable ? 0o555 : 0o444;
}

const HEAD = '#mtree\n. type=dir\n';
const ESCAPED = /(?:[^!-~]|[\\#=*?[])+/g;
/** A name as it is written. */
const WORD = String.raw`[!"$-)+-<>@-Z\\-~]+`;
const LINE = new RegExp(
  String.raw`\./(${WORD}) type=(?:file mode=0(444|555) size=(0|[1-9]\d{0,14}) sha256=([0-9a-f]{64})|dir|link link=(${WORD}))\n`,
  'y',
);

export function formatListing(entries: readonly Entry[]): Uint8Array {
  // Escaped paths are ASCII, so the order of text is the bytewise one.
  const sorted = entries.map((entry) => ({ written: escape(entry.path), entry }));
  sorted.sort((a, b) => compareText(a.written, b.written));
  // Each line is made twice and never kept: holding 100,000 of them takes several times the listing's own memory.
  const listing = new Uint8Array(sorted.reduce((size, item) => size + formatEntry(item).length, HEAD.length));
  const encoder = new TextEncoder();
  let at = encoder.encodeInto(HEAD, listing).written;
  for (const item of sorted) at += encoder.encodeInto(formatEntry(item), listing.subarray(at)).written;
  return listing;
}

/** Reads exactly what `formatListing` writes. A folder comes before everything in it. */
export function parseListing(bytes: Uint8Array): Entry[] {
  return [...readListing(bytes)];
}

/** As `parseListing`, one entry at a time. Keeping the entries of a large package costs as much as parsing them. */
export function* readListing(bytes: Uint8Array): Generator<Entry> {
  const text = fromUtf8(bytes) ?? '';
  if (!text.startsWith(HEAD)) throw invalidListing(1, 'it does not start as a listing does');
  const folders = new Set(['']);
  let previous = '';
  for (let at = HEAD.length, line = 3; at < text.length; line++) {
    // Another listing may have been read since the last entry, and moved the pattern.
    LINE.lastIndex = at;
    const match = LINE.exec(text);
    at = LINE.lastIndex;
    const written = match?.[1];
    if (!match || written === undefined) throw invalidListing(line, 'it is not an entry');
    if (written <= previous) throw invalidListing(line, 'it is repeated or out of order');
    previous = written;
    const path = unescape(written, line);
    assertSafePath(path);
    if (!folders.has(parentOf(path))) throw invalidListing(line, 'no folder holds it');

    const sha256 = match[4];
    const target = match[5];
    if (sha256) yield { type: 'file', path, executable: match[2] === '555', size: Number(match[3]), sha256 };
    else if (target) yield { type: 'link', path, target: unescape(target, line) };
    else {
      folders.add(path);
      yield { type: 'dir', path };
    }
  }
}

/** The regular files, and their bytes. */
export function listingTotals(entries: Iterable<Entry>): { files: number; size: number } {
  const totals = { files: 0, size: 0 };
  for (const entry of entries) {
    if (entry.type !== 'file') continue;
    totals.files++;
    totals.size += entry.size;
  }
  return totals;
}

/** Whether two entries at one path can stand for each other. */
export function isSameEntry(a: Entry, b: Entry): boolean {
  if (a.type === 'file' && b.type === 'file') return a.sha256 === b.sha256 && a.executable === b.executable;
  if (a.type === 'link' && b.type === 'link') return a.target === b.target;
  return a.type === b.type;
}

function formatEntry({ written, entry }: { written: string; entry: Entry }): string {
  const start = `./${written} type=${entry.type}`;
  if (entry.type === 'dir') return `${start}\n`;
  if (entry.type === 'link') return `${start} link=${escape(entry.target)}\n`;
  return `${start} mode=0${fileMode(entry.executable).toString(8)} size=${entry.size} sha256=${entry.sha256}\n`;
}

function escape(name: string): string {
  return name.replace(ESCAPED, (run) => Array.from(utf8(run), octal).join(''));
}

function unescape(written: string, line: number): string {
  if (!written.includes('\\')) return written;
  const binary = written.replace(/\\([0-3][0-7]{2})/g, (_, digits: string) => String.fromCharCode(parseInt(digits, 8)));
  const name = decodeName(Uint8Array.from(binary, (character) => character.charCodeAt(0)));
  if (escape(name) !== written) throw invalidListing(line, 'it escapes the wrong bytes');
  return name;
}

function invalidListing(line: number, why: string): AxiomError {
  return packageError('invalid_listing', `the listing, line ${line}: ${why}`, 'Get an undamaged copy.');
}

/** The folder `path`, after each one above it. */
export function foldersDownTo(path: string): Entry[] {
  return path === '' ? [] : [...foldersDownTo(parentOf(path)), { type: 'dir', path }];
}
