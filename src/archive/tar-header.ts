// A tar header is 512 bytes. The fields used here, as offset+length:
//
//   name 0+100   mode 100+8   size 124+12   checksum 148+8   type 156+1   link 157+100   magic 257+8   prefix 345+155
//
// A pax header's contents are records of the form "LENGTH key=value\n", where LENGTH counts the whole record.
import { invalidArchive } from './byte-reader.js';

export const BLOCK = 512;
const SPACE = 0x20;
const NEWLINE = 0x0a;

export interface TarHeader {
  name: Buffer;
  link: Buffer;
  mode: number;
  size: number;
  type: string;
}

export function parseHeader(block: Buffer): TarHeader {
  if (!hasChecksum(block)) throw invalidArchive('it is not a tar archive, or a header in it is damaged');
  const name = withoutPadding(block.subarray(0, 100));
  // GNU tar keeps other things where ustar has the prefix.
  const hasPrefix = block.toString('latin1', 257, 263) === 'ustar\0' && block[345] !== 0;
  return {
    name: hasPrefix ? Buffer.concat([withoutPadding(block.subarray(345, 500)), Buffer.from('/'), name]) : name,
    link: withoutPadding(block.subarray(157, 257)),
    mode: numberAt(block, 100, 8),
    size: numberAt(block, 124, 12),
    type: block.toString('latin1', 156, 157),
  };
}

/** Drops the NULs at the end. One further in stays, for the path check to refuse: other readers would stop there. */
export function withoutPadding(field: Buffer): Buffer {
  let end = field.length;
  while (end > 0 && field[end - 1] === 0) end--;
  return field.subarray(0, end);
}

/** Octal text, or base 256 behind a byte of 0x80. */
export function numberAt(block: Buffer, offset: number, length: number): number {
  if (block[offset] === 0x80)
    return block.subarray(offset + 1, offset + length).reduce((sum, byte) => sum * 256 + byte, 0);
  const digits = /^ *([0-7]*)[ \0]*$/.exec(block.toString('latin1', offset, offset + length))?.[1];
  if (digits === undefined) throw invalidArchive('it is not a tar archive, or a number in a header is damaged');
  return parseInt(digits || '0', 8);
}

export function decimal(text: string): number {
  if (!/^\d{1,30}$/.test(text)) throw invalidArchive('a number in an extended header is damaged');
  return Number(text);
}

/** Goes by each record's length, since a name may hold a newline. */
export function parsePax(bytes: Buffer): Map<string, Buffer> {
  const records = new Map<string, Buffer>();
  const extents: string[] = [];
  for (let at = 0; at < bytes.length;) {
    const space = bytes.indexOf(SPACE, at);
    const end = at + decimal(bytes.toString('latin1', at, Math.min(space, at + 32)));
    const equals = bytes.indexOf('=', space);
    if (equals < 0 || equals >= end || bytes[end - 1] !== NEWLINE) throw invalidArchive('a pax header is damaged');
    const [key, value] = [bytes.toString('latin1', space + 1, equals), bytes.subarray(equals + 1, end - 1)];
    // The sparse form 0.0 repeats these two keys for each extent. Form 0.1 has the same numbers as one list.
    if (key === 'GNU.sparse.offset' || key === 'GNU.sparse.numbytes') extents.push(value.toString('latin1'));
    else records.set(key, value);
    at = end;
  }
  if (extents.length > 0) records.set('GNU.sparse.map', Buffer.from(extents.join(), 'latin1'));
  return records;
}

/** Whether the block has a header's checksum. Unlike `parseHeader`, it takes any bytes. */
export function isHeader(block: Buffer): boolean {
  return /^ *[0-7]+[ \0]*$/.test(block.toString('latin1', 148, 156)) && hasChecksum(block);
}

function hasChecksum(block: Buffer): boolean {
  let sum = 8 * SPACE;
  for (let at = 0; at < 148; at++) sum += block[at] ?? 0;
  for (let at = 156; at < BLOCK; at++) sum += block[at] ?? 0;
  return sum === numberAt(block, 148, 8);
}
