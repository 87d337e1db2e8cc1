// Reading events as they are recorded. Nothing here checks a signature.
import type { LogEvent } from '../../events/catalogue.js';
import { parseEvent } from '../../events/parse-event.js';
import { translateSqliteError } from '../../store/database.js';
import type { Layout } from '../../store/layout.js';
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
    const sql = 'SELECT seq, CAST(record AS TEXT) FROM events WHERE seq BETWEEN ? AND ? ORDER BY seq LIMIT ?';
    const select = store.database.prepare<[number, number, number], [number, string]>(sql).raw();
    for (let rows = select.all(from, last, PAGE_SIZE); rows.length > 0;) {
      const page = await pageOf(rows, filter, (digest) => store.log.blob(digest));
      yield page;
      rows = select.all(page.next, last, PAGE_SIZE);
    }
  } catch (error) {
    throw translateSqliteError(error, layout);
  } finally {
    store.close();
  }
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

async function pageOf(rows: [number, RawRecord][], filter: EventFilter, blob: ReadBlob): Promise<Page> {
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
