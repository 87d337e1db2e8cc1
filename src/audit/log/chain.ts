// What can be said of a record from the records before it, short of checking its signature.
import type { Primitives } from '../../crypto/primitives.js';
import { isPrimeOrderPoint } from '../../crypto/weak-keys.js';
import { blobsNamedBy, type Body, isObject, parseBody } from '../../events/body.js';
import { isEventType } from '../../events/catalogue.js';
import { fitsRecord, type Frame, NO_PREVIOUS, recordHash, splitRecord } from '../../events/record.js';
import { equalBytes, fromBase64 } from '../../system/bytes.js';
import { truncate } from '../../validation/text.js';
import type { Finding } from './findings.js';
import type { RawRecord } from './source.js';

/**
 * A record that fits its place in the chain. It is a class because V8, seeing a window of object literals outlive a
 * collection, would make all later ones in its old generation, which slows a long log by half.
 */
export class Link {
  constructor(
    readonly seq: number,
    readonly record: string,
    readonly hash: string,
    readonly frame: Frame,
    readonly body: Body,
    readonly blobs: readonly string[],
    /** The key that has to have signed it. */
    readonly key: Uint8Array,
  ) {}
}

export interface Break extends Finding {
  /** Where the fault may be no more than a changed byte, the signature that would show that. */
  signed?: Pick<Link, 'frame' | 'key'>;
}

/** The end of a log that was verified before, which is all that it takes to verify what follows. */
export interface LogPosition {
  size: number;
  /** The hash of its last record. */
  head: string;
  origin: string;
  /** Every key that it has had, oldest first. */
  keys: readonly Uint8Array[];
  /** The right edge of its Merkle tree. */
  peaks: readonly Uint8Array[];
}

/** What the chain alone needs of a position. Only the last of its keys counts. */
export type ChainEnd = Pick<LogPosition, 'size' | 'head' | 'keys'>;

export function endAfter({ seq, hash, key, body }: Link): ChainEnd {
  return { size: seq + 1, head: hash, keys: [(body.type === 'log.key_rotated' && logKeyOf(body)) || key] };
}

export interface Pin {
  /** The log's first key, from somewhere other than the log. */
  key?: Uint8Array;
  /** The log that the key is for, where it came as a verifier key. */
  origin?: string;
}

export class Chain {
  size = 0;
  /** The key that signs the next record. */
  key: Uint8Array | undefined;
  private head = NO_PREVIOUS;

  constructor(
    private readonly crypto: Primitives,
    private readonly pin: Pin = {},
    resume?: ChainEnd,
  ) {
    if (resume) [this.size, this.head, this.key] = [resume.size, resume.head, resume.keys.at(-1)];
  }

  add(record: RawRecord, hash?: string): Link | Break {
    const seq = this.size;
    if (typeof record !== 'string') return malformed(seq, 'is not UTF-8');
    if (!fitsRecord(record)) return malformed(seq, 'is too long');
    const frame = splitRecord(record);
    if (!frame) return malformed(seq, record.endsWith('\r') ? 'ends in a carriage return' : 'is not a record');
    const body = parseBody(frame.body);
    if (!body) return malformed(seq, 'does not hold a JSON object');

    const misplaced = this.placeFault(body);
    if (misplaced) return misplaced;
    const namesKey = body.type === 'store.created' || body.type === 'log.key_rotated';
    const nextKey = namesKey ? logKeyOf(body) : this.key;
    const key = this.key ?? nextKey;
    const blobs = blobsNamedBy(body);
    const fault = this.formatFault(body);
    if (fault || !blobs || !key || !nextKey) {
      const other = blobs ? weakKey(seq) : malformed(seq, 'names its blobs wrongly');
      return { ...(fault ?? other), signed: key && { frame, key } };
    }
    const unpinned = seq === 0 ? this.pinFault(body, key) : undefined;
    if (unpinned) return unpinned;

    this.head = hash ?? recordHash(this.crypto, record);
    this.key = nextKey;
    this.size++;
    return new Link(seq, record, this.head, frame, body, blobs, key);
  }

  private pinFault({ data }: Body, key: Uint8Array): Finding | undefined {
    const mismatch = (message: string): Finding => ({ code: 'log_key_mismatch', message });
    if (this.pin.key && !equalBytes(key, this.pin.key))
      return mismatch(
        'the first key of the log is not the pinned one; after a rotation, the first is still the one to pin',
      );
    const origin = isObject(data) ? String(data.origin) : '';
    if ((this.pin.origin ?? origin) === origin) return undefined;
    return mismatch(`the pinned key is for the log ${this.pin.origin}, and this is ${truncate(origin, 300)}`);
  }

  private placeFault({ seq, prev }: Body): Finding | undefined {
    if (seq !== this.size) {
      const found = typeof seq === 'number' ? `one numbered ${seq}` : 'one with no number';
      return { code: 'sequence_broken', message: `where event ${this.size} belongs there is ${found}` };
    }
    if (prev === this.head) return undefined;
    return { code: 'chain_broken', message: `event ${this.size} does not carry the hash of what comes before it` };
  }

  private formatFault({ v, type, time }: Body): Finding | undefined {
    const seq = this.size;
    const unknown = (what: string, value: unknown): string =>
      `event ${seq} has ${what} ${truncate(JSON.stringify(value ?? null), 100)}, which this version of Axiom does not know`;
    if (v !== 1) return { code: 'unknown_version', message: unknown('format version', v) };
    if (typeof type !== 'string' || !isEventType(type))
      return { code: 'unknown_event_type', message: unknown('the type', type) };
    if ((type === 'store.created') !== (seq === 0)) return malformed(seq, `is ${type}, but a log has one beginning`);
    return typeof time === 'string' ? undefined : malformed(seq, 'has no time');
  }
}

/** Under a weak key, one signature would vouch for any record. */
export function logKeyOf({ data }: Body): Uint8Array | undefined {
  const key = isObject(data) && typeof data.log_key === 'string' ? fromBase64(data.log_key) : undefined;
  return key && isPrimeOrderPoint(key) ? key : undefined;
}

function weakKey(seq: number): Finding {
  return { code: 'log_key_invalid', message: `event ${seq} does not name a sound log key` };
}

function malformed(seq: number, cause: string): Finding {
  return { code: 'record_malformed', message: `event ${seq} ${cause}` };
}
