import { createHash } from 'node:crypto';
import { closeSync, openSync, rmSync, writeFileSync } from 'node:fs';

export interface Measured {
  size: number;
  sha256: string;
}

/** Makes a new file of what `fill` writes, hashing it on the way. A failure leaves no file. */
export async function writeHashed(
  path: string,
  fill: (write: (chunk: Uint8Array) => void) => Promise<unknown>,
): Promise<Measured> {
  const fd = openSync(path, 'wx', 0o644);
  const hash = createHash('sha256');
  let size = 0;
  try {
    await fill((chunk) => {
      writeFileSync(fd, chunk);
      hash.update(chunk);
      size += chunk.length;
    });
    return { size, sha256: hash.digest('hex') };
  } catch (error) {
    rmSync(path, { force: true });
    throw error;
  } finally {
    closeSync(fd);
  }
}
