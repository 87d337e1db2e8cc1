import { closeSync, mkdtempSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import type { ReadAt } from './export-source.js';

/** Fewer bytes than asked for only at the end of the file. */
export function readAt(fd: number, offset: number, length: number): Uint8Array {
  const bytes = Buffer.allocUnsafe(length);
  let filled = 0;
  for (let got = -1; filled < length && got !== 0; filled += got)
    got = readSync(fd, bytes, filled, length - filled, offset + filled);
  return bytes.subarray(0, filled);
}

/** Room on disk for what cannot be read twice. The file has no name, so it goes with the process. */
export class Spool {
  private readonly fd: number;
  private size = 0;

  constructor() {
    const folder = mkdtempSync(join(tmpdir(), 'axiom-'));
    try {
      this.fd = openSync(join(folder, 'spool'), 'ax+', 0o600);
    } finally {
      rmSync(folder, { recursive: true });
    }
  }

  /** Returns where the bytes start. */
  append(bytes: Uint8Array): number {
    writeFileSync(this.fd, bytes);
    this.size += bytes.length;
    return this.size - bytes.length;
  }

  readonly read: ReadAt = (offset, length) => readAt(this.fd, offset, length);
  readonly close = (): void => closeSync(this.fd);
}
