import { createHash, hash } from 'node:crypto';
import { closeSync, constants, fchmodSync, openSync, readSync, writeSync } from 'node:fs';

import { MiB } from '../../system/sizes.js';

/** Opens the name itself and not where it points, and does not wait if it has become a FIFO. */
export const READ_NO_FOLLOW = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK | constants.O_NOCTTY;

/** A sparse file can claim any size, so this is as much as is hashed of what no listing vouches for. */
export const MOST_UNKNOWN_BYTES = 2048 * MiB;

const buffer = Buffer.allocUnsafeSlow(MiB);

/** The SHA-256 of an open file, or undefined unless it has exactly `size` bytes. A chunk is valid only in `onChunk`. */
export function hashFile(fd: number, size: number, onChunk: (chunk: Buffer) => void): string | undefined {
  let length = readSync(fd, buffer, 0, buffer.length, 0);
  if (length === size && length < buffer.length) {
    const whole = buffer.subarray(0, length);
    onChunk(whole);
    return hash('sha256', whole);
  }
  const digest = createHash('sha256');
  let done = 0;
  for (; length > 0; length = readSync(fd, buffer, 0, buffer.length, done)) {
    done += length;
    if (done > size) return undefined;
    const chunk = buffer.subarray(0, length);
    digest.update(chunk);
    onChunk(chunk);
  }
  return done === size ? digest.digest('hex') : undefined;
}

/** Creates a file that was not there, with `mode` whatever the umask. */
export function openNewFile(path: string, mode: number): number {
  const fd = openSync(path, 'wx', mode);
  try {
    fchmodSync(fd, mode);
    return fd;
  } catch (error) {
    closeSync(fd);
    throw error;
  }
}

export function writeAll(fd: number, bytes: Uint8Array): void {
  for (let at = 0; at < bytes.length;) at += writeSync(fd, bytes, at, bytes.length - at);
}

export function withFile<Result>(fd: number, use: (fd: number) => Result): Result {
  try {
    return use(fd);
  } finally {
    closeSync(fd);
  }
}
