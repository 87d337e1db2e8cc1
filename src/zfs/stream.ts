// Moves `zfs send` streams to and from files. ZFS parses a stream in the kernel, so it gets only bytes that were checked.
import { createHash, hash } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';

import { streamError } from '../rules/streams.js';
import { AxiomError } from '../system/errors.js';
import { interruption } from '../system/interrupt.js';
import type { Reporter } from '../system/reporter.js';
import { MiB } from '../system/sizes.js';
import { type Datasets, optionsFor } from './datasets.js';
import { QUARANTINED, UNMOUNTED } from './parts.js';
import { isOpenZfs, start } from './program.js';

export interface StreamSummary {
  digest: string;
  size: number;
}

const CHUNK_BYTES = MiB;
const MAGIC = 0x2f5bacbacn;
const SINGLE_SNAPSHOT = 1n;
const FILE_SYSTEM = 2;
const CLONE_FLAG = 1;

/** With no flag the stream has no properties, holds or children, and any version of ZFS can read it. */
export async function sendTo(
  file: FileHandle,
  snapshot: string,
  base: string | undefined,
  reporter: Reporter,
): Promise<StreamSummary> {
  const { stdin, stdout, ended } = start(['send', ...(base === undefined ? [] : ['-i', base]), snapshot]);
  stdin.end();
  const whole = createHash('sha256');
  let size = 0;
  const progress = reporter.progress('Sending', 'bytes');
  await pipeline(stdout, async (chunks: AsyncIterable<Buffer>) => {
    for await (const chunk of chunks) {
      whole.update(chunk);
      await file.writeFile(chunk);
      progress.update((size += chunk.length));
    }
  }).finally(() => progress.finish());
  const failure = await ended;
  interruption.throwIfAborted();
  if (failure) throw failure;
  return { digest: `sha256:${whole.digest('hex')}`, size };
}

/**
 * A file that matched its signed digest. Somebody may write to it afterwards, and a private copy would double the
 * space needed. So it remembers the hash of each chunk, and gives out no chunk that differs on the second reading.
 */
export class CheckedStream {
  private constructor(
    private readonly file: FileHandle,
    private readonly path: string,
    private readonly size: number,
    private readonly hashes: readonly string[],
  ) {}

  static async check(
    file: FileHandle,
    path: string,
    signed: StreamSummary & { base?: string },
    reporter: Reporter,
  ): Promise<CheckedStream> {
    if ((await file.stat()).size !== signed.size) throw altered(path);
    const whole = createHash('sha256');
    const hashes: string[] = [];
    let header: Buffer | undefined;
    for await (const chunk of readChunks(file, signed.size, reporter, 'Checking')) {
      header ??= chunk;
      whole.update(chunk);
      hashes.push(hash('sha256', chunk));
    }
    if (`sha256:${whole.digest('hex')}` !== signed.digest) throw altered(path);
    if (!isPlainStream(header ?? Buffer.alloc(0), signed.base !== undefined)) {
      const message = `${path} is not a plain stream of one snapshot, as its signature says`;
      throw streamError('stream_unsafe', message, 'Make it with `axiom replicate send`.');
    }
    return new CheckedStream(file, path, signed.size, hashes);
  }

  async *chunks(reporter: Reporter): AsyncGenerator<Buffer> {
    let index = 0;
    for await (const chunk of readChunks(this.file, this.size, reporter, 'Receiving')) {
      if (hash('sha256', chunk) !== this.hashes[index++]) throw altered(this.path);
      yield chunk;
    }
  }
}

export async function receiveInto(
  datasets: Datasets,
  snapshot: string,
  stream: CheckedStream,
  reporter: Reporter,
): Promise<void> {
  // zfs-fuse has none of these, and relies on the stream having no properties and the parent having safe ones.
  const forced = optionsFor({ ...UNMOUNTED, ...QUARANTINED, sharenfs: 'off', sharesmb: 'off' });
  const safety = isOpenZfs() ? ['-h', ...forced, '-x', 'reservation', '-x', 'refreservation'] : [];
  const args = ['receive', '-u', ...safety, snapshot];
  datasets.announce(args);
  const { stdin, stdout, ended } = start(args);
  stdout.resume();
  const stopped: unknown = await pipeline(stream.chunks(reporter), stdin).catch((error: unknown) => error);
  const failure = await ended;
  interruption.throwIfAborted();
  // Where ZFS gave up, its reason says more than the broken pipe does.
  if (stopped instanceof AxiomError) throw stopped;
  if (failure && /most recent snapshot|has been modified/.test(failure.message)) {
    const hint = "Send a full stream. If somebody else's snapshot of the copy is in the way, destroying that may do.";
    throw streamError('stream_base_missing', failure.message, hint);
  }
  if (failure) throw failure;
  if (stopped instanceof Error) throw stopped;
}

async function* readChunks(file: FileHandle, size: number, reporter: Reporter, label: string): AsyncGenerator<Buffer> {
  const progress = reporter.progress(label, 'bytes', size);
  try {
    for (let at = 0; at < size; at += CHUNK_BYTES) {
      interruption.throwIfAborted();
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(CHUNK_BYTES), 0, CHUNK_BYTES, at);
      yield buffer.subarray(0, bytesRead);
      progress.update(at + bytesRead);
    }
  } finally {
    progress.finish();
  }
}

/**
 * Reads the stream's first record, which is in the sender's byte order:
 *
 *   0 type (0)   8 magic   16 kind, in the low two bits   32 type of dataset   36 flags   48 guid of the base, or 0
 *
 * The other kind, from `send -p` or `-R`, can carry properties, holds and more datasets.
 */
function isPlainStream(header: Buffer, isIncremental: boolean): boolean {
  if (header.length < 56) return false;
  const view = new DataView(header.buffer, header.byteOffset, 56);
  const little = view.getBigUint64(8, true) === MAGIC;
  return (
    view.getUint32(0) === 0 &&
    view.getBigUint64(8, little) === MAGIC &&
    (view.getBigUint64(16, little) & 3n) === SINGLE_SNAPSHOT &&
    view.getUint32(32, little) === FILE_SYSTEM &&
    (view.getUint32(36, little) & CLONE_FLAG) === 0 &&
    (view.getBigUint64(48, little) !== 0n) === isIncremental
  );
}

function altered(path: string): AxiomError {
  return streamError(
    'stream_altered',
    `${path} is not the stream that was signed`,
    'Copy it again, with its .sig file.',
  );
}
