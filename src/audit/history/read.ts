// Reading events as they are recorded. Nothing here checks a signature.
import type { Database } from 'better-sqlite3';

import type { LogEvent } from '../../events/catalogue.js';
import { parseEvent } from '../../events/parse-event.js';
import { translateSqliteError } from '../../store/database.js';
import type { Layout } from '../../store/layout.js';
import { formatVersionOf } from '../../store/migrations.js';
import { Store } from '../../store/store.js';
import { AxiomError } from '../../system/errors.js';
import type { LogSource, RawRecord } from '../log/source.js';
import { type EventFilter, matchesFilter, type ReadBlob } from './filter.js';

const PAGE_SIZE = 2000;

export interface Page {
  events: LogEvent[];
  /** Why each record that is no event was passed over. */
  unreadable: string[];
  /** Where the next page starts. */
  next: number;
}

export function firstSeqOf({ since }: EventFilter): number {
  return since && 'seq' in since ? since.seq : 0;
}

/** From event `from` to the log's present end. Each page is a query of its own, so a slow reader holds up no writer. */
export async function* storePages(layout: Layout, filter: EventFilter, from: number): AsyncGenerator<Page> {
  const last = filter.until && 'seq' in filter.until ? filter.until.seq : Number.MAX_SAFE_INTEGER;
  const store = new Store(layout);
  try {
    const rowsFrom = pageReader(store.database, filter.types, last);
    for (let rows = rowsFrom(from); rows.length > 0;) {
      const page = await pageOf(rows, filter, (digest) => store.log.blob(digest));
      yield page;
      rows = rowsFrom(page.next);
    }
  } catch (error) {
    throw translateSqliteError(error, layout);
  } finally {
    store.close();
  }
}

/** Where the store has an index of types, it reads only records of those types, and those with none, which are damaged. */
function pageReader(
  database: Database,
  types: readonly string[] | undefined,
  last: number,
): (from: number) => [number, string][] {
  const page = `seq BETWEEN :from AND :last ORDER BY seq LIMIT ${PAGE_SIZE}`;
  const wanted = types && formatVersionOf(database) > 1 ? [...new Set(types), null] : [];
  const ofEachType = wanted.map(() => `SELECT seq FROM (SELECT seq FROM events WHERE type IS ? AND ${page})`);
  const among = wanted.length > 0 ? `seq IN (${ofEachType.join(' UNION ALL ')}) AND` : '';
  const sql = `SELECT seq, CAST(record AS TEXT) FROM events WHERE ${among} ${page}`;
  const select = database.prepare<unknown[], [number, string]>(sql).raw();
  return (from) => select.all(...wanted, { from, last });
}

export async function* sourcePages(source: LogSource, filter: EventFilter): AsyncGenerator<Page> {
  const blob: ReadBlob = async (digest) => {
    await source.fetchBlobs?.([digest]);
    return source.blob(digest) ?? new Uint8Array();
  };
  let seq = 0;
  try {
    for await (const { records, fault } of source.batches()) {
      const page = await pageOf(
        records.map((record) => [seq++, record]),
        filter,
        blob,
      );
      yield fault ? { ...page, unreadable: [...page.unreadable, fault.message] } : page;
    }
  } finally {
    source.close();
  }
}

export async function pageOf(rows: [number, RawRecord][], filter: EventFilter, blob: ReadBlob): Promise<Page> {
  const page: Page = { events: [], unreadable: [], next: 0 };
  for (const [seq, record] of rows) {
    page.next = seq + 1;
    try {
      const event = parseEvent(typeof record === 'string' ? record : '', seq);
      if (await matchesFilter(event, filter, blob)) page.events.push(event);
    } catch (error) {
      if (!(error instanceof AxiomError)) throw error;
      page.unreadable.push(error.message);
    }
  }
  return page;
}
