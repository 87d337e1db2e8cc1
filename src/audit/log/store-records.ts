// The records in a store's database, in batches. The table may be damaged, or made to mislead.
import type { Database, Statement } from 'better-sqlite3';

import { isTable } from '../../events/is-table.js';
import { MAX_RECORD_BYTES } from '../../events/record.js';
import { translateSqliteError } from '../../store/database.js';
import type { Store } from '../../store/store.js';
import { AxiomError, errorCode, errorMessage } from '../../system/errors.js';
import { type Batch, rawRecord, type RawRecord } from './source.js';

const ROWS_AT_ONCE = 256;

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
export function isKeyedBySeq(database: Database): boolean {
  const keys = database.prepare("SELECT name || ' ' || upper(type) FROM pragma_table_info('events') WHERE pk").pluck();
  const indexes = database.prepare("SELECT count(*) FROM pragma_index_list('events') WHERE origin = 'pk'").pluck();
  return isTable(database, 'events') && keys.all().join() === 'seq INTEGER' && indexes.get() === 0;
}
