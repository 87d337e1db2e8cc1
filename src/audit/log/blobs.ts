import { digestOf, type Primitives } from '../../crypto/primitives.js';
import { logError } from '../../events/errors.js';
import { AxiomError } from '../../system/errors.js';
import { MiB } from '../../system/sizes.js';
import type { Link } from './chain.js';
import type { Observations } from './findings.js';
import type { LogSource } from './source.js';

const HINT = 'Get an undamaged copy of the log.';
// A replay reads a blob straight after it is checked, and the same lock again and again. Forgetting one costs
// only the time to hash it again, so memory does not grow with the log.
const LARGEST_KEPT = 4 * MiB;
const MOST_KEPT_BYTES = 8 * MiB;
const ENTRY_OVERHEAD = 256;
const MOST_REMEMBERED = 50_000;

/** A source's blobs, each hashed whenever it comes from the source. */
export class Blobs {
  private readonly sound = new Set<string>();
  private readonly kept = new Map<string, Uint8Array>();
  private keptBytes = 0;
  private readonly unsound = new Set<string>();

  constructor(
    private readonly crypto: Primitives,
    private readonly source: LogSource,
    /** Whether the caller goes on to read the blobs that it has had checked. */
    private readonly willRead = true,
  ) {}

  readonly read = (digest: string, seq?: number): Uint8Array => {
    const kept = this.kept.get(digest);
    if (kept) return kept;
    const bytes = this.source.blob(digest, seq);
    if (!bytes) throw logError('blob_missing', `blob ${digest} is missing`, HINT);
    if (digestOf(this.crypto, bytes) !== digest) throw logError('blob_altered', `blob ${digest} was altered`, HINT);
    if (this.willRead && bytes.length <= LARGEST_KEPT) this.keep(digest, bytes);
    return bytes;
  };

  /** Reports each bad blob once, at the first event that names it. */
  async check(links: readonly Link[], seen: Observations): Promise<void> {
    if (this.sound.size > MOST_REMEMBERED) this.sound.clear();
    const firstUses = new Map<string, number>();
    const forgotten = new Set<string>();
    for (const { blobs, seq } of links) {
      for (const digest of blobs) {
        if (!this.sound.has(digest)) {
          if (!this.unsound.has(digest) && !firstUses.has(digest)) firstUses.set(digest, seq);
        } else if (this.willRead && !this.kept.has(digest)) forgotten.add(digest);
      }
    }
    await this.source.fetchBlobs?.([...firstUses.keys(), ...forgotten].filter((digest) => !this.kept.has(digest)));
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

  private keep(digest: string, bytes: Uint8Array): void {
    this.keptBytes += bytes.length + ENTRY_OVERHEAD;
    if (this.keptBytes > MOST_KEPT_BYTES) {
      this.kept.clear();
      this.keptBytes = 0;
    }
    this.kept.set(digest, bytes);
  }
}
