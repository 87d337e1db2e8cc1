import { packageError } from '../packages/errors.js';
import type { AxiomError } from '../system/errors.js';
import { checkInterrupted } from '../system/interrupt.js';
import type { Chunks } from './compression.js';

export function invalidArchive(why: string): AxiomError {
  return packageError('invalid_archive', why, 'Get a whole copy of the archive, or make it again with `axiom pack`.');
}

export function cutOff(): AxiomError {
  return invalidArchive('the archive is cut off, or is not a tar archive');
}

/** Reads a stream by lengths of the caller's choosing. The stream may use one buffer for all its chunks. */
export class ByteReader {
  /** How many bytes have been handed out. */
  position = 0;
  private readonly chunks: AsyncIterator<Buffer>;
  private pending: Buffer = Buffer.alloc(0);

  constructor(chunks: Chunks) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  /** From 1 to `most` bytes, or none at the end of the stream. They are valid until the next read. */
  async some(most: number): Promise<Buffer> {
    while (this.pending.length === 0) {
      await checkInterrupted();
      const next = await this.chunks.next();
      if (next.done) break;
      this.pending = next.value;
    }
    const piece = this.pending.subarray(0, most);
    this.pending = this.pending.subarray(piece.length);
    this.position += piece.length;
    return piece;
  }

  /** Exactly `length` bytes, in pieces that are each valid until the next. */
  async *pieces(length: number): Chunks {
    for (let left = length; left > 0;) {
      const piece = await this.some(left);
      if (piece.length === 0) throw cutOff();
      left -= piece.length;
      yield piece;
    }
  }

  /** This and `atMost` give a copy, which the caller may keep. */
  async exactly(length: number): Promise<Buffer> {
    return length > 0 && length <= this.pending.length
      ? Buffer.from(await this.some(length))
      : collect(this.pieces(length));
  }

  /** Fewer than `length` bytes only at the end of the stream. */
  async atMost(length: number): Promise<Buffer> {
    let bytes = Buffer.from(await this.some(length));
    for (let more: Buffer = bytes; more.length > 0 && bytes.length < length; bytes = Buffer.concat([bytes, more]))
      more = await this.some(length - bytes.length);
    return bytes;
  }

  async skipTo(position: number): Promise<void> {
    if (position - this.position <= this.pending.length && this.pending.length > 0)
      await this.some(position - this.position);
    else for await (const piece of this.pieces(position - this.position)) void piece;
  }

  async close(): Promise<void> {
    await this.chunks.return?.();
  }
}

/** Each piece is copied as it comes, since the next may take its place. */
export async function collect(chunks: Chunks): Promise<Buffer> {
  const pieces: Buffer[] = [];
  for await (const piece of chunks) pieces.push(Buffer.from(piece));
  return Buffer.concat(pieces);
}
