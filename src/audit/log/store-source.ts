// A store's log, read without any trust in the database: it may be damaged, or made to mislead.
import type { Database, Statement } from 'better-sqlite3';

import { nodeCrypto } from '../../crypto/node.js';
import { isTable } from '../../events/is-table.js';
import { MAX_RECORD_BYTES } from '../../events/record.js';
import { leafHash } from '../../events/tlog/merkle.js';
import { formatNote } from '../../events/tlog/note.js';
import { readCosignatures, readCosigned } from '../../store/checkpoints.js';
import { translateSqliteError } from '../../store/database.js';
import type { Store } from '../../store/store.js';
import { AxiomError, errorCode, errorMessage } from '../../system/errors.js';
import { limitHeapGrowth } from '../../system/heap.js';
import { MiB } from '../../system/sizes.js';
import { type Batch, type LogSource, MAX_BLOB_BYTES, type OwnCheckpoint, rawRecord, type RawRecord } from './source.js';

/** From this many events on, it pays to start a thread or to watch memory. */
export const LONG_LOG = 10_000;
const ROWS_AT_ONCE = 256;
const FETCHED_BYTES = 4 * MiB;

/**
 * The log as long as it is now. Each batch is a read of its own, so a long verification holds up no writer. Closing
 * the source leaves the store open. Its batches start at event `from`.
 */
export function storeSource(store: Store, from = 0): LogSource {
  const cosigned = readCosigned(store.layout);
  const moment = store.database.transaction(() => ({
    last: unlessDamaged(store, () => store.log.size() - 1),
    evidence: unlessDamaged(store, () => disagreeingCheckpoint(store)),
  }));
  const { last, evidence } = unlessDamaged(store, () => (isKeyedBySeq(store.database) ? moment() : undefined)) ?? {};
  if (last !== undefined && last - from >= LONG_LOG) limitHeapGrowth();
  const checkpoints: OwnCheckpoint[] = evidence ? [evidence] : [];
  if (cosigned !== undefined) checkpoints.push({ ...cosigned, weight: 'cosigned' });
  return {
    name: store.layout.root,
    size: last === undefined ? undefined : last + 1,
    checkpoints,
    cosignatures: () => Promise.resolve(readCosignatures(store.layout)),
    batches: () => storeBatches(store, from, last ?? Number.MAX_SAFE_INTEGER),
    ...blobsOf(store),
    close: () => undefined,
  };
}

function blobsOf(store: Store): Pick<LogSource, 'blob' | 'fetchBlobs'> {
  const { database } = store;
  const sql = `SELECT CAST(bytes AS BLOB) FROM blobs WHERE digest = ? AND octet_length(bytes) <= ${MAX_BLOB_BYTES}`;
  const select = unlessDamaged(store, () =>
    isTable(database, 'blobs') ? database.prepare<[string], Buffer>(sql).pluck() : undefined,
  );
  const read = (digest: string): Uint8Array | undefined => unlessDamaged(store, () => select?.get(digest));
  const fetched = new Map<string, Uint8Array | undefined>();
  // Taking the database's lock costs more than reading a small blob, so many are read under one.
  const fetch = database.transaction((digests: readonly string[]) => {
    let room = FETCHED_BYTES;
    for (const digest of digests) {
      const bytes = read(digest);
      fetched.set(digest, bytes);
      if ((room -= bytes?.length ?? 0) < 0) break;
    }
  });
  return {
    blob: (digest) => fetched.get(digest) ?? read(digest),
    fetchBlobs(digests) {
      fetched.clear();
      if (digests.length > 1) unlessDamaged(store, () => fetch(digests));
      return Promise.resolve();
    },
  };
}

/** The chain covers everything up to its head, so a checkpoint that ends in that head has nothing to add. */
function disagreeingCheckpoint(store: Store): OwnCheckpoint | undefined {
  const { log } = store;
  const checkpoint = log.tree.checkpoint();
  if (!checkpoint || checkpoint.size === 0) return undefined;
  const resumed = unlessDamaged(store, () =>
    log.tree.resume(checkpoint, leafHash(nodeCrypto, log.record(checkpoint.size - 1))),
  );
  return resumed ? undefined : { name: "the store's own checkpoint", note: formatNote(checkpoint), weight: 'evidence' };
}

/** The records from `from` to `last`, of which nothing but the length and the row's number is checked. */
export function* storeBatches(store: Store, from: number, last: number): Generator<Batch, void, void> {
  const { database } = store;
  let records: RawRecord[] = [];
  try {
    if (!isKeyedBySeq(database))
      return yield { records, fault: { code: 'database_damaged', message: 'the table of events was redefined' } };
    const bounded = `iif(octet_length(record) <= ${MAX_RECORD_BYTES}, CAST(record AS TEXT), '')`;
    // One column leaves SQLite in half the time of two.
    const select = database
      .prepare<[number, number], string>(
        `SELECT seq || ' ' || ${bounded} FROM events WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ${ROWS_AT_ONCE}`,
      )
      .pluck();
    for (let after = from > 0 ? from - 1 : -Infinity, expected = from; after < last; records = []) {
      let fault: Batch['fault'];
      for (const row of rowsOf(select, after, last)) {
        const space = row.indexOf(' ');
        const seq = Number(row.slice(0, space));
        const text = row.slice(space + 1);
        if (seq !== expected) {
          const message = `where event ${expected} belongs the database has row ${seq}`;
          fault = { code: 'sequence_broken', message };
          expected = seq;
          break;
        }
        // SQLite's decoding turns any bad byte into U+FFFD, and so could hide a change.
        records.push(text.includes('\ufffd') ? exactRecord(database, seq) : text);
        after = expected++;
      }
      if (records.length === 0 && !fault) return;
      yield { records, fault };
      if (!Number.isSafeInteger(expected)) return;
    }
  } catch (error) {
    if (!(translateSqliteError(error, store.layout) instanceof AxiomError)) throw error;
    yield { records, fault: { code: 'database_damaged', message: `the database is damaged: ${errorMessage(error)}` } };
  }
}

/** Reading all at once is quicker. Where that fails, reading one by one gives the rows before the damage. */
function rowsOf(select: Statement<[number, number], string>, after: number, last: number): Iterable<string> {
  try {
    return select.all(after, last);
  } catch (error) {
    if (errorCode(error) === 'SQLITE_BUSY') throw error;
    return select.iterate(after, last);
  }
}

function exactRecord(database: Database, seq: number): RawRecord {
  const select = database.prepare<[number], Buffer>('SELECT CAST(record AS BLOB) FROM events WHERE seq = ?');
  return rawRecord(select.pluck().get(seq) ?? new Uint8Array());
}

/** Without that, two rows could share a number, and another reader be shown the one that was not checked. */
function isKeyedBySeq(database: Database): boolean {
  const keys = database.prepare("SELECT name || ' ' || upper(type) FROM pragma_table_info('events') WHERE pk").pluck();
  const indexes = database.prepare("SELECT count(*) FROM pragma_index_list('events') WHERE origin = 'pk'").pluck();
  return isTable(database, 'events') && keys.all().join() === 'seq INTEGER' && indexes.get() === 0;
}

function unlessDamaged<Result>(store: Store, read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (translateSqliteError(error, store.layout) instanceof AxiomError) return undefined;
    throw error;
  }
}
