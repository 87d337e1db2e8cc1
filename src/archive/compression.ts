import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip } from 'node:zlib';

import { packageError } from '../packages/errors.js';
import { errorCode, errorMessage, inputError } from '../system/errors.js';
import { KiB } from '../system/sizes.js';
import { type Chunks, type Filter, filter, filterFile } from './filter.js';
import { decompressSmallXz, SMALL_XZ_BYTES } from './small-xz.js';

export type { Chunks };

const CHUNK_BYTES = 256 * KiB;

// A header can ask for gigabytes of memory. 128 MiB is enough for what every preset of xz and zstd writes.
const FORMATS = [
  { name: 'gzip', magic: /^1f8b/, suffix: /\.(gz|tgz)$/, pack: [], unpack: [] },
  { name: 'xz', magic: /^fd377a585a00/, suffix: /\.(xz|txz)$/, pack: ['-T1'], unpack: ['-T1', '-M160MiB'] },
  { name: 'bzip2', magic: /^425a683[1-9](314159|177245)/, suffix: /\.(bz2|tbz2?)$/, pack: [], unpack: [] },
  { name: 'zstd', magic: /^(28b52ffd|5.2a4d18)/, suffix: /\.(zst|zstd|tzst)$/, pack: [], unpack: ['-M128MiB'] },
];

type Format = (typeof FORMATS)[number];

interface Part {
  start: number;
  size: number;
}

/** Opens a regular file, and does not wait if the name is a FIFO's. */
export function openArchiveFile(path: string): number {
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY);
  if (fstatSync(fd).isFile()) return fd;
  closeSync(fd);
  throw inputError('not_a_file', `${path} is not a regular file`, 'Save the archive to a file, and name that.');
}

/** The bytes of an archive file, decompressed as its first bytes say. `onRead` hears how much of the file is read. */
export async function* readArchiveFile(path: string, onRead?: (done: number) => void): AsyncGenerator<Buffer> {
  const fd = openArchiveFile(path);
  try {
    yield* decompress(fd, { start: 0, size: Infinity }, onRead);
  } finally {
    closeSync(fd);
  }
}

/**
 * As `readArchiveFile`, but a chunk is valid only until the next is asked for. Allocating and collecting new ones
 * costs more than decompressing them.
 */
export async function* borrowArchiveFile(path: string, onRead: (done: number) => void): AsyncGenerator<Buffer> {
  const fd = openArchiveFile(path);
  try {
    const whole = { start: 0, size: Infinity };
    const format = formatAt(fd, whole);
    const buffer = Buffer.allocUnsafeSlow(CHUNK_BYTES);
    if (!format) {
      for (let done = 0, length; (length = readSync(fd, buffer, 0, buffer.length, done)) > 0;) {
        onRead((done += length));
        yield buffer.subarray(0, length);
      }
    } else if (format.name === 'gzip' || process.platform !== 'linux') yield* decompress(fd, whole, onRead);
    else yield* filterFile(decompressor(format), fd, buffer, onRead);
  } finally {
    closeSync(fd);
  }
}

function formatAt(fd: number, { start, size }: Part): Format | undefined {
  const first = Buffer.alloc(8);
  readSync(fd, first, 0, Math.min(size, first.length), start);
  return FORMATS.find(({ magic }) => magic.test(first.toString('hex')));
}

function decompressor({ name, unpack }: Format): Filter {
  return { program: name, args: ['-dcq', ...unpack], failure: (why) => damaged(name, why) };
}

/** As `readArchiveFile`, for one part of a file that is open. */
export async function* decompress(
  fd: number,
  { start, size }: Part,
  onRead?: (done: number) => void,
): AsyncGenerator<Buffer> {
  const format = formatAt(fd, { start, size });
  let isOpen = true;
  function* stored(): Generator<Buffer> {
    for (let done = 0; isOpen && done < size;) {
      const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, size - done));
      const length = readSync(fd, chunk, 0, chunk.length, start + done);
      if (length === 0) return;
      done += length;
      onRead?.(start + done);
      yield chunk.subarray(0, length);
    }
  }
  try {
    const isSmall = format?.name === 'xz' && size <= SMALL_XZ_BYTES;
    const whole = isSmall ? await decompressSmallXz(Buffer.concat([...stored()])) : undefined;
    if (whole) yield* whole;
    else if (!format) yield* stored();
    else if (format.name === 'gzip') yield* gunzip(stored());
    else yield* filter(decompressor(format), stored());
  } finally {
    isOpen = false;
  }
}

/** Compresses as the name of the file to be written suggests. */
export function compressFor(output: string, chunks: Chunks): Chunks {
  const format = FORMATS.find(({ suffix }) => suffix.test(output));
  if (!format) return chunks;
  if (format.name === 'gzip') return through(chunks, createGzip({ chunkSize: CHUNK_BYTES }));
  const failure = (why: string): Error => Object.assign(new Error(`${format.name} failed: ${why}`), { code: 'EIO' });
  return filter({ program: format.name, args: ['-cq', ...format.pack], failure }, chunks);
}

async function* gunzip(input: Iterable<Buffer>): Chunks {
  try {
    yield* through(input, createGunzip({ chunkSize: CHUNK_BYTES }));
  } catch (error) {
    throw errorCode(error)?.startsWith('Z_') ? damaged('gzip', errorMessage(error)) : error;
  }
}

function through(input: Chunks | Iterable<Buffer>, stream: NodeJS.WritableStream & Chunks): Chunks {
  // A failure destroys the stream, and so reaches whoever reads it.
  pipeline(Readable.from(input, { objectMode: false }), stream).catch(() => undefined);
  return stream;
}

function damaged(format: string, why: string): Error {
  const message = `its ${format} data is damaged or cut off${why ? ` (${why})` : ''}`;
  return packageError('invalid_archive', message, 'Get a whole copy of the archive.');
}
