import { digestOf, type Primitives } from '../../crypto/primitives.js';
import { logError } from '../../events/errors.js';
import { AxiomError } from '../../validation/errors.js';
import type { Link } from './chain.js';
import type { Observations } from './findings.js';
import type { LogSource } from './source.js';

const HINT = 'Get an undamaged copy of the log.';

/** A source's blobs, each hashed whenever it is read. */
export class Blobs {
  private readonly sound = new Set<string>();
  private readonly unsound = new Set<string>();

  constructor(
    private readonly crypto: Primitives,
    private readonly source: LogSource,
  ) {}

  readonly read = (digest: string, seq?: number): Uint8Array => {
    const bytes = this.source.blob(digest, seq);
    if (!bytes) throw logError('blob_missing', `blob ${digest} is missing`, HINT);
    if (digestOf(this.crypto, bytes) !== digest) throw logError('blob_altered', `blob ${digest} was altered`, HINT);
    return bytes;
  };

  /** Reports each bad blob once, at the first event that names it. */
  async check(links: readonly Link[], seen: Observations): Promise<void> {
    const firstUses = new Map<string, number>();
    for (const { blobs, seq } of links) {
      for (const digest of blobs)
        if (!this.sound.has(digest) && !this.unsound.has(digest) && !firstUses.has(digest)) firstUses.set(digest, seq);
    }
    await this.source.fetchBlobs?.([...firstUses.keys()]);
    for (const [digest, seq] of firstUses) {
      try {
        this.read(digest, seq);
        this.sound.add(digest);
      } catch (error) {
        if (!(error instanceof AxiomError) || (error.code !== 'blob_missing' && error.code !== 'blob_altered'))
          throw error;
        this.unsound.add(digest);
        seen.find(seq, { code: error.code, message: `${error.message}, and event ${seq} needs it` });
      }
    }
  }

  /** Call after `check`. */
  areSound({ blobs }: Link): boolean {
    return this.unsound.size === 0 || !blobs.some((digest) => this.unsound.has(digest));
  }
}
