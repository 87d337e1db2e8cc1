import { spawn } from 'node:child_process';
import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip } from 'node:zlib';

import { packageError } from '../packages/errors.js';
import { errorCode, errorMessage, inputError } from '../system/errors.js';
import { systemProgram } from '../system/programs.js';
import { KiB } from '../system/sizes.js';
import { decompressSmallXz, SMALL_XZ_BYTES } from './small-xz.js';

export type Chunks = AsyncIterable<Buffer>;

const CHUNK_BYTES = 256 * KiB;

// A header can ask for gigabytes of memory. 128 MiB is enough for what every preset of xz and zstd writes.
const FORMATS = [
  { name: 'gzip', magic: /^1f8b/, suffix: /\.(gz|tgz)$/, pack: [], unpack: [] },
  { name: 'xz', magic: /^fd377a585a00/, suffix: /\.(xz|txz)$/, pack: ['-T1'], unpack: ['-T1', '-M160MiB'] },
  { name: 'bzip2', magic: /^425a683[1-9](314159|177245)/, suffix: /\.(bz2|tbz2?)$/, pack: [], unpack: [] },
  { name: 'zstd', magic: /^(28b52ffd|5.2a4d18)/, suffix: /\.(zst|zstd|tzst)$/, pack: [], unpack: ['-M128MiB'] },
];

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

/** As `readArchiveFile`, for one part of a file that is open. */
export async function* decompress(
  fd: number,
  { start, size }: { start: number; size: number },
  onRead?: (done: number) => void,
): AsyncGenerator<Buffer> {
  const first = Buffer.alloc(8);
  readSync(fd, first, 0, Math.min(size, first.length), start);
  const format = FORMATS.find(({ magic }) => magic.test(first.toString('hex')));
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
    else yield* filter(format.name, ['-dcq', ...format.unpack], stored(), (why) => damaged(format.name, why));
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
  return filter(format.name, ['-cq', ...format.pack], chunks, failure);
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

async function* filter(
  program: string,
  args: string[],
  input: Chunks | Iterable<Buffer>,
  failure: (why: string) => Error,
): Chunks {
  // No environment: XZ_OPT and its like would change the output, or lift the memory limit.
  const child = spawn(systemProgram(program), args, { env: {} });
  let complaint = '';
  child.stderr.on('data', (text: Buffer) => (complaint = (complaint + text.toString()).slice(0, 300)));
  const status = new Promise((resolve) => child.on('error', resolve).on('close', resolve));
  const fed = pipeline(input, child.stdin);
  fed.catch(() => undefined);
  try {
    yield* child.stdout;
    const hasFailed = (await status) !== 0;
    await fed.catch((error: unknown) => {
      // A program that gives up also breaks the pipe. Any other failure to feed it is the cause.
      if (!hasFailed || !/^(EPIPE|ECONNRESET|ERR_STREAM_\w+)$/.test(errorCode(error) ?? '')) throw error;
    });
    if (hasFailed) throw failure(complaint.trim().replace(/\s+/g, ' '));
  } finally {
    child.kill('SIGKILL');
    child.stdout.destroy();
    await status;
  }
}

function damaged(format: string, why: string): Error {
  const message = `its ${format} data is damaged or cut off${why ? ` (${why})` : ''}`;
  return packageError('invalid_archive', message, 'Get a whole copy of the archive.');
}
