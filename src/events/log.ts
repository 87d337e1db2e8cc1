import type { Database, Statement } from 'better-sqlite3';

import { nodeCrypto } from '../crypto/node.js';
import { digestOf } from '../crypto/primitives.js';
import { logError } from './errors.js';
import { StoredTree } from './tlog/stored-tree.js';

const RECORDS_AT_ONCE = 512;

export const VERIFY_HINT = 'Run `axiom log verify` to see what was altered.';

/** The records and blobs of a store. It checks no signature: that is verification's job. */
export class EventLog {
  readonly tree: StoredTree;
  private findOtherBytes?: Statement<[string, Uint8Array]>;

  constructor(private readonly database: Database) {
    this.tree = new StoredTree(database);
  }

  /** The next event's sequence number. */
  size(): number {
    return this.database.prepare<[], number>('SELECT coalesce(max(seq) + 1, 0) FROM events').pluck().get() ?? 0;
  }

  record(seq: number): string {
    const select = this.database.prepare<[number], string>('SELECT CAST(record AS TEXT) FROM events WHERE seq = ?');
    const record = select.pluck().get(seq);
    if (typeof record === 'string') return record;
    throw logError('event_not_found', `there is no event ${seq}`, `The last event is ${this.size() - 1}.`);
  }

  /** The first `count` records. No query stays open between them, so the caller may write. */
  *records(count: number): Generator<string> {
    const sql = 'SELECT CAST(record AS TEXT) FROM events WHERE seq >= ? AND seq < ? ORDER BY seq';
    const select = this.database.prepare<[number, number], string>(sql).pluck();
    for (let from = 0; from < count; from += RECORDS_AT_ONCE)
      yield* select.all(from, Math.min(count, from + RECORDS_AT_ONCE));
  }

  /** The blob with this digest, checked against it. */
  blob(digest: string): Uint8Array {
    const select = this.database.prepare<[string], Buffer>('SELECT CAST(bytes AS BLOB) FROM blobs WHERE digest = ?');
    const bytes = select.pluck().get(digest);
    if (!bytes) throw logError('blob_missing', `the log has lost blob ${digest}`, VERIFY_HINT);
    if (digestOf(nodeCrypto, bytes) !== digest)
      throw logError('blob_altered', `blob ${digest} was altered`, VERIFY_HINT);
    return bytes;
  }

  /** A blob is stored once, so a row that somebody planted under its digest would become part of the log. */
  assertMayHold(digest: string, bytes: Uint8Array): void {
    this.findOtherBytes ??= this.database.prepare(
      'SELECT 1 FROM blobs WHERE digest = ? AND CAST(bytes AS BLOB) IS NOT ?',
    );
    if (!this.findOtherBytes.get(digest, bytes)) return;
    throw logError('blob_altered', `the database holds other bytes as blob ${digest}`, 'Run `axiom audit`.');
  }

  /** Call inside a transaction. `from` is the first record's sequence number. */
  append(from: number, records: readonly string[], blobs: ReadonlyMap<string, Uint8Array>): void {
    const findBlob = this.database.prepare('SELECT 1 FROM blobs WHERE digest = ?');
    const insertBlob = this.database.prepare('INSERT INTO blobs (digest, bytes) VALUES (?, ?)');
    for (const [digest, bytes] of blobs) if (!findBlob.get(digest)) insertBlob.run(digest, bytes);
    const insertRecord = this.database.prepare('INSERT INTO events (seq, record) VALUES (?, ?)');
    records.forEach((record, index) => insertRecord.run(from + index, record));
  }
}
