import { isUtf8 } from 'node:buffer';
import type { Stats } from 'node:fs';

import { errorCode, toAxiomError } from '../../system/errors.js';

export interface FileFinding {
  code:
    | 'file_changed'
    | 'file_missing'
    | 'file_extra'
    | 'mode_changed'
    | 'owner_changed'
    | 'link_changed'
    | 'type_changed'
    | 'unreadable';
  /** Relative to the tree, whose top is `.`. `pathBytes` gives the name on disk. */
  path: string;
  detail: string;
  /** The digest that the file should have, and the one that it has. */
  expected?: string;
  found?: string;
}

export type EntryFinding = Omit<FileFinding, 'path'>;

export const MISSING: EntryFinding = { code: 'file_missing', detail: 'it is missing' };

const NAMED_BITS = [
  [0o4000, 'setuid'],
  [0o2000, 'setgid'],
  [0o1000, 'sticky'],
] as const;

/** How the mode and the owner differ from those given. */
export function statusFindings(stats: Stats, mode: number | undefined, owner: number | undefined): EntryFinding[] {
  const flaws: EntryFinding[] = [];
  const actual = stats.mode & 0o7777;
  if (mode !== undefined && actual !== mode) {
    const bits = NAMED_BITS.filter(([bit]) => actual & bit).map(([, name]) => name);
    const detail = `its mode is ${actual.toString(8)}, not ${mode.toString(8)}`;
    flaws.push({ code: 'mode_changed', detail: bits.length > 0 ? `it is ${bits.join(' and ')}: ${detail}` : detail });
  }
  if (owner !== undefined && stats.uid !== owner)
    flaws.push({ code: 'owner_changed', detail: `its owner is uid ${stats.uid}, not ${owner}` });
  return flaws;
}

export function wrongType(expected: 'dir' | 'file' | 'link'): EntryFinding {
  return { code: 'type_changed', detail: `it is no longer a ${expected === 'dir' ? 'folder' : expected}` };
}

export function failedToRead(error: unknown): EntryFinding {
  const isGone = errorCode(error) === 'ENOENT' || errorCode(error) === 'ENOTDIR';
  return isGone ? MISSING : { code: 'unreadable', detail: toAxiomError(error).message };
}

/** A name on disk as well-formed text that loses nothing: a byte that is not UTF-8 becomes U+FFFD and two hex digits. */
export function pathText(bytes: Buffer): string {
  const escape = (byte: number): string => `\ufffd${byte.toString(16)}`;
  if (isUtf8(bytes)) return bytes.toString().replaceAll('\ufffd', [0xef, 0xbf, 0xbd].map(escape).join(''));
  return Array.from(bytes, (byte) => (byte < 0x80 ? String.fromCharCode(byte) : escape(byte))).join('');
}

/** The reverse of `pathText`, for a whole path. */
export function pathBytes(path: string): Buffer {
  const pieces = path.split(/\ufffd([0-9a-f]{2})/);
  return Buffer.concat(pieces.map((piece, index) => Buffer.from(piece, index % 2 === 1 ? 'hex' : 'utf8')));
}
