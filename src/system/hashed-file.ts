import { createHash } from 'node:crypto';
import { closeSync, createReadStream, ftruncateSync, openSync, rmSync, writeFileSync } from 'node:fs';

import { interruption } from './interrupt.js';
import { MiB } from './sizes.js';

export interface Measured {
  size: number;
  sha256: string;
}

/** Makes a new file of what `fill` writes, hashing it on the way. A failure leaves no file. */
export async function writeHashed(
  path: string,
  fill: (write: (chunk: Uint8Array) => void, restart: () => void) => Promise<unknown>,
): Promise<Measured> {
  const fd = openSync(path, 'ax', 0o644);
  let hash = createHash('sha256');
  let size = 0;
  const write = (chunk: Uint8Array): void => {
    writeFileSync(fd, chunk);
    hash.update(chunk);
    size += chunk.length;
  };
  const restart = (): void => {
    ftruncateSync(fd);
    hash = createHash('sha256');
    size = 0;
  };
  try {
    await fill(write, restart);
    return { size, sha256: hash.digest('hex') };
  } catch (error) {
    rmSync(path, { force: true });
    throw error;
  } finally {
    closeSync(fd);
  }
}

export async function measureFile(path: string): Promise<Measured> {
  const chunks: AsyncIterable<Buffer> = createReadStream(path, { highWaterMark: MiB, signal: interruption });
  const hash = createHash('sha256');
  let size = 0;
  for await (const chunk of chunks) {
    hash.update(chunk);
    size += chunk.length;
  }
  return { sha256: hash.digest('hex'), size };
}
