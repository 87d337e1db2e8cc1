// Blobs are kept by digest, once for the whole fleet. The rules read them without waiting, so they are loaded ahead.
import type { LogSource } from '../audit/log/source.js';
import { Spool } from '../audit/log/spool.js';
import { nodeCrypto } from '../crypto/node.js';
import { digestOf } from '../crypto/primitives.js';
import { MiB } from '../system/sizes.js';
import { type Fleet, inBatches } from './database.js';
import { fleetError } from './errors.js';

const BLOBS_AT_ONCE = 64;
const FETCHES_AT_ONCE = 6;
const MOST_BYTES_IN_MEMORY = 2 * MiB;

/** Thrown by a reader that cannot wait for the database, so that its caller loads the blob and starts again. */
export class BlobNotLoaded extends Error {
  constructor(readonly digest: string) {
    super(`blob ${digest} is not loaded`);
  }
}

/** The kept blobs that one reader has asked for. They are not hashed here. */
export class KeptBlobs {
  private readonly loaded = new Map<string, Uint8Array | [offset: number, length: number]>();
  private readonly asked = new Set<string>();
  private bytesInMemory = 0;
  private spool: Spool | undefined;

  constructor(private readonly fleet: Fleet) {}

  readonly load = async (digests: readonly string[]): Promise<void> => {
    const wanted = [...new Set(digests)].filter((digest) => !this.loaded.has(digest));
    for (const batch of inBatches(wanted, BLOBS_AT_ONCE)) {
      const rows = await this.fleet.selectFrom('blobs').selectAll().where('digest', 'in', batch).execute();
      for (const digest of batch) this.asked.add(digest);
      for (const { digest, bytes } of rows) {
        const fits = (this.bytesInMemory += bytes.length) <= MOST_BYTES_IN_MEMORY;
        this.loaded.set(digest, fits ? bytes : [(this.spool ??= new Spool()).append(bytes), bytes.length]);
      }
    }
  };

  /**
   * Gets from a host those that the fleet lacks, and keeps them at once. Hosts that are read at the same time want the
   * same blobs, so each starts at another one and looks again before each few. They share the work, and none waits.
   */
  async fetchMissing(digests: readonly string[], source: LogSource): Promise<void> {
    await this.load(digests);
    const lacking = (some: readonly string[]): string[] => some.filter((digest) => !this.loaded.has(digest));
    const batches = inBatches(lacking(digests), FETCHES_AT_ONCE);
    const start = Math.floor(Math.random() * batches.length);
    for (const batch of [...batches.slice(start), ...batches.slice(0, start)]) {
      await this.load(batch);
      await source.fetchBlobs?.(lacking(batch));
      const read = (digest: string): Uint8Array => source.blob(digest) ?? new Uint8Array();
      await keepBlobs(
        this.fleet,
        lacking(batch).filter((digest) => digestOf(nodeCrypto, read(digest)) === digest),
        read,
      );
    }
  }

  readonly get = (digest: string): Uint8Array | undefined => {
    const place = this.loaded.get(digest);
    return Array.isArray(place) ? this.spool?.read(...place) : place;
  };

  has(digest: string): boolean {
    return this.loaded.has(digest);
  }

  wasAsked(digest: string): boolean {
    return this.asked.has(digest);
  }

  /** Runs `work`, which must change nothing, again after loading each blob that it turns out to need. */
  async reading<Result>(work: (blob: (digest: string) => Uint8Array) => Result): Promise<Result> {
    const blob = (digest: string): Uint8Array => {
      const bytes = this.get(digest);
      if (bytes) return bytes;
      if (!this.wasAsked(digest)) throw new BlobNotLoaded(digest);
      throw fleetError('fleet_damaged', `the fleet has lost blob ${digest}`, 'Restore its database from a backup.');
    };
    for (;;) {
      try {
        return work(blob);
      } catch (error) {
        if (!(error instanceof BlobNotLoaded)) throw error;
        await this.load([error.digest]);
      }
    }
  }

  readonly close = (): void => this.spool?.close();
}

/** Call before the transaction that keeps the records which name them. Each has to have been checked against its digest. */
export async function keepBlobs(
  fleet: Fleet,
  digests: readonly string[],
  read: (digest: string) => Uint8Array,
): Promise<void> {
  // In one order everywhere, so that two workers cannot each wait for the other's row.
  const sorted = [...new Set(digests)].sort();
  let [rows, size]: [{ digest: string; bytes: Uint8Array }[], number] = [[], 0];
  for (const digest of sorted) {
    const bytes = read(digest);
    rows.push({ digest, bytes });
    size += bytes.length;
    if (size < MOST_BYTES_IN_MEMORY && rows.length < BLOBS_AT_ONCE && digest !== sorted.at(-1)) continue;
    await fleet
      .insertInto('blobs')
      .values(rows)
      .onConflict((conflict) => conflict.doNothing())
      .execute();
    [rows, size] = [[], 0];
  }
}
