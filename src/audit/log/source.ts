import { fromUtf8 } from '../../system/bytes.js';
import { MiB } from '../../system/sizes.js';
import type { Finding } from './findings.js';

export const MAX_BLOB_BYTES = 256 * MiB;

/** A record as its source has it: text, or the bytes where they are not UTF-8. */
export type RawRecord = string | Uint8Array;

export interface Batch {
  records: RawRecord[];
  /** Their hashes, where another thread of this process has worked them out from these very strings. */
  hashes?: string[];
  /** What is wrong with the source itself, straight after these records. */
  fault?: Finding;
}

/** A checkpoint that came with the log. It is no anchor, since whoever rewrote the one could rewrite the other. */
export interface OwnCheckpoint {
  name: string;
  note: string;
  /**
   * `binding`: it says what the source holds, so it has to hold. `evidence`: it counts only where it is signed and
   * the log contradicts it. `cosigned`: as `binding` once witnesses are asked for, and until then as `evidence`.
   */
  weight: 'binding' | 'evidence' | 'cosigned';
}

/** Where a log is read from. Nothing that comes out of it has been checked. */
export interface LogSource {
  readonly name: string;
  /** The number of records, where it is known beforehand. */
  readonly size?: number;
  readonly checkpoints: readonly OwnCheckpoint[];
  /** The cosigned checkpoints that were kept with the log, end to end. */
  cosignatures?: () => Promise<string | undefined>;
  /** The records, oldest first. Each call starts from the beginning. */
  batches(): Iterable<Batch> | AsyncIterable<Batch>;
  /** The records from `seq` on, where the source has a signed checkpoint to show that it holds the earlier ones. */
  batchesFrom?: (seq: number) => AsyncIterable<Batch>;
  /** Call with the blobs that are about to be read, and wait for it. */
  fetchBlobs?(digests: readonly string[]): Promise<void>;
  /** A blob of a record that has been read. With `seq`, only if the source has it in time for that record. */
  blob(digest: string, seq?: number): Uint8Array | undefined;
  close(): void;
}

export function rawRecord(bytes: Uint8Array): RawRecord {
  return fromUtf8(bytes) ?? bytes;
}
