// A sparse member stores only some extents of its file, and a map of them. bsdtar writes these without being asked.
import { checkInterrupted } from '../system/interrupt.js';
import { KiB } from '../system/sizes.js';
import { type ByteReader, invalidArchive } from './byte-reader.js';
import type { Chunks } from './compression.js';
import { BLOCK, decimal, numberAt } from './tar-header.js';

const MAX_MAP_BLOCKS = 4096;
const ZEROS = Buffer.alloc(256 * KiB);

/** Offset, length, offset, length and so on. */
type Extents = number[];

/** GNU tar's own form: four extents in the header, and 21 in each block after it for as long as a flag says. */
export async function readGnuMap(reader: ByteReader, header: Buffer): Promise<Extents> {
  const extents: Extents = [];
  let [block, start, end] = [header, 386, 482];
  for (let blocks = 0; blocks < MAX_MAP_BLOCKS; blocks++) {
    for (let at = start; at < end && block[at] !== 0; at += 24)
      extents.push(numberAt(block, at, 12), numberAt(block, at + 12, 12));
    if (block[end] === 0) return extents;
    [block, start, end] = [await reader.exactly(BLOCK), 0, 504];
  }
  throw damagedMap();
}

/** The pax forms 0.0 and 0.1: the extents are in the extended header. */
export function parseListedMap(list: Buffer): Extents {
  const extents = list.toString('latin1').split(',').map(decimal);
  if (extents.length % 2 !== 0) throw damagedMap();
  return extents;
}

/** The pax form 1.0: the contents start with the number of extents and then the extents, a decimal number a line. */
export async function readPaxMap(reader: ByteReader): Promise<Extents> {
  const numbers: number[] = [];
  let rest = '';
  for (let blocks = 0; blocks < MAX_MAP_BLOCKS && rest.length < BLOCK; blocks++) {
    const lines = (rest + (await reader.exactly(BLOCK)).toString('latin1')).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines) if (numbers.push(decimal(line)) > 2 * (numbers[0] ?? 0)) return numbers.slice(1);
  }
  throw damagedMap();
}

/** The file's `size` bytes, from the stored ones that end at the reader's position `end`. */
export async function* expand(reader: ByteReader, extents: Extents, size: number, end: number): Chunks {
  let done = 0;
  for (let index = 0; index < extents.length; index += 2) {
    const [offset = 0, length = 0] = extents.slice(index, index + 2);
    if (offset < done || offset + length > size || reader.position + length > end) throw damagedMap();
    yield* hole(offset - done);
    yield* reader.pieces(length);
    done = offset + length;
  }
  if (reader.position !== end) throw damagedMap();
  yield* hole(size - done);
}

async function* hole(length: number): Chunks {
  for (let left = length; left > 0; left -= ZEROS.length) {
    await checkInterrupted();
    yield ZEROS.subarray(0, left);
  }
}

function damagedMap(): Error {
  return invalidArchive('the map of a sparse file is damaged or too long');
}
