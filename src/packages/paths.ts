import { fromUtf8 } from '../system/bytes.js';
import type { AxiomError } from '../system/errors.js';
import { truncate } from '../validation/text.js';
import { packageError } from './errors.js';

const UNSAFE_PART = /(?:^|\/)\.{0,2}(?:\/|$)|\0/;

/** The folder that holds `path`: '' for the top. */
export function parentOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf('/')));
}

export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}

export function childOf(folder: string, name: string): string {
  return folder === '' ? name : `${folder}/${name}`;
}

/** Passes only a relative path in its one spelling: no empty, `.` or `..` part, and no NUL. */
export function assertSafePath(path: string): void {
  if (UNSAFE_PART.test(path)) throw unsafePath(path);
}

/** A name as archives spell it (`./a//b/`) in its one spelling, with '' for the top. */
export function normalizePath(written: string): string {
  if (!UNSAFE_PART.test(written)) return written;
  const parts = written.split('/').filter((part) => part !== '' && part !== '.');
  if (written.startsWith('/') || written.includes('\0') || parts.includes('..')) throw unsafePath(written);
  return parts.join('/');
}

/** A file's name or a link's target as text. Decoding loosely would give two names one spelling. */
export function decodeName(bytes: Uint8Array): string {
  const name = fromUtf8(bytes);
  if (name !== undefined) return name;
  const shown = Array.from(bytes.subarray(0, 400), (byte) => (byte < 0x80 ? String.fromCharCode(byte) : octal(byte)));
  throw packageError('invalid_file_name', `the name ${shown.join('')} is not UTF-8`, 'Rename it; convmv can.');
}

export function octal(byte: number): string {
  return `\\${byte.toString(8).padStart(3, '0')}`;
}

export function specialFile(path: string, kind = 'a device, FIFO or socket'): AxiomError {
  return packageError('special_file', `${path} is ${kind}`, 'A package holds only files, folders and links.');
}

function unsafePath(path: string): AxiomError {
  const why = path.includes('\0')
    ? 'holds a NUL byte'
    : path.startsWith('/')
      ? 'is absolute'
      : 'has a `..`, `.` or empty part';
  const hint = 'Do not use this package. If you made it, give its files plain, relative names.';
  return packageError('unsafe_path', `the path ${truncate(path, 200)} ${why}`, hint);
}
