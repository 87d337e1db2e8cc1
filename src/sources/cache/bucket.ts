// A cache in object storage, as its publisher sees it.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import type { Bucket, StoredObject } from '../../net/bucket.js';
import { inParallel } from '../../system/in-parallel.js';
import { archivePath, ARCHIVES, type Entry } from '../entry.js';
import { cacheError } from '../errors.js';
import { MAX_DOCUMENT_BYTES } from '../signed-document.js';
import { INDEX_FILE } from './cache-index.js';
import { type CacheTarget, unusedArchives } from './folder.js';

const DELETIONS_AT_ONCE = 8;

export class CacheBucket implements CacheTarget {
  readonly name: string;
  readonly indexPath: string;
  readonly incoming = mkdtempSync(join(tmpdir(), 'axiom-'));

  private constructor(
    private readonly bucket: Bucket,
    private readonly index: StoredObject | undefined,
    /** As they were when the push began, so that pruning spares what another push adds meanwhile. */
    private readonly sizes: Map<string, number>,
  ) {
    this.name = bucket.name;
    this.indexPath = `${bucket.name}/${INDEX_FILE}`;
  }

  static async open(bucket: Bucket): Promise<CacheBucket> {
    return new CacheBucket(bucket, await bucket.read(INDEX_FILE, MAX_DOCUMENT_BYTES), await bucket.list(ARCHIVES));
  }

  readIndex(): Uint8Array | undefined {
    return this.index?.body;
  }

  hasArchive(entry: Entry): boolean {
    return this.sizes.get(archivePath(entry)) === entry.archive.size;
  }

  /** Hashing it would mean downloading it. The server checked its hash when it was written, and so does every reader. */
  isIntact(entry: Entry): Promise<boolean> {
    return Promise.resolve(this.hasArchive(entry));
  }

  async addArchive(entry: Entry, from: string): Promise<void> {
    await this.bucket.write(archivePath(entry), readFileSync(from));
    this.sizes.set(archivePath(entry), entry.archive.size);
  }

  async publish(index: Uint8Array): Promise<void> {
    if (await this.bucket.replace(INDEX_FILE, index, this.index)) return;
    throw cacheError(
      'cache_busy',
      `another push changed ${this.indexPath} meanwhile, and it was left as it is`,
      'Push again.',
    );
  }

  async prune(keep: readonly Entry[]): Promise<number> {
    const unused = unusedArchives([...this.sizes.keys()], keep);
    await inParallel(unused, DELETIONS_AT_ONCE, (path) => this.bucket.delete(path));
    return unused.length;
  }

  close(): void {
    rmSync(this.incoming, { recursive: true, force: true });
  }
}
