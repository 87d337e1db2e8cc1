import { closeSync, fstatSync, openSync, readSync } from 'node:fs';

import { errorCode, inputError } from './errors.js';
import { formatSize, KiB, MiB } from './sizes.js';

/** Reads a file (or a pipe) that a user named, and stops at `limit` whatever its size claims to be. */
export function readInputFile(path: string, limit = MiB): Buffer {
  const fd = openSync(path, 'r');
  try {
    if (fstatSync(fd).isDirectory()) throw inputError('not_a_file', `${path} is a folder`, 'Name a file.');
    const chunks: Buffer[] = [];
    for (let size = 0; size <= limit;) {
      const chunk = Buffer.allocUnsafe(64 * KiB);
      const length = readSync(fd, chunk);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, length));
      size += length;
    }
    throw inputError(
      'file_too_large',
      `${path} is over the limit of ${formatSize(limit)}`,
      'Check that it is the right file.',
    );
  } finally {
    closeSync(fd);
  }
}

/** Undefined where `read` finds no such file. Every other failure still counts. */
export function ifExists<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}
