// Follows a store's log as it grows. Only events that a signature vouches for are handed on.
import { defer, lastValueFrom, repeat, takeWhile } from 'rxjs';

import { nodeCrypto } from '../../crypto/node.js';
import { logError } from '../../events/errors.js';
import { recordHash } from '../../events/record.js';
import { translateSqliteError } from '../../store/database.js';
import type { Layout } from '../../store/layout.js';
import { Store } from '../../store/store.js';
import { type AxiomError, errorCode, errorMessage } from '../../system/errors.js';
import type { Reporter } from '../../system/reporter.js';
import { plural } from '../../validation/text.js';
import { type ChainEnd, endAfter } from '../log/chain.js';
import { storeSource } from '../log/store-source.js';
import { vouchedRecords } from '../log/vouch.js';
import type { EventFilter } from './filter.js';
import { firstSeqOf, type Page, pageOf } from './read.js';

const POLL_MS = 250;
const HINT = 'Keep what was printed: it may be the only copy. `axiom log verify --checkpoint` says more.';

/**
 * Hands each page to `deliver` until it returns false, and fails once the log no longer extends what was read. The
 * first poll verifies the log from its beginning. Each opens the store anew, since a commit may replace the file.
 */
export async function followLog(
  { layout, reporter }: { layout: Layout; reporter: Reporter },
  filter: EventFilter,
  deliver: (page: Page) => Promise<boolean>,
): Promise<void> {
  const first = firstSeqOf(filter);
  let end: ChainEnd | undefined;

  // Delivery is inside the poll, so a slow reader slows the reading and nothing piles up in memory.
  const deliverNew = async (store: Store): Promise<boolean> => {
    const resume = end;
    if (resume && !hasGrown(store, resume)) return true;
    const source = storeSource(store, resume?.size);
    for await (const { links, finding } of vouchedRecords(nodeCrypto, source, { resume, full: Boolean(resume) })) {
      const rows = links.filter(({ seq }) => seq >= first).map(({ seq, record }): [number, string] => [seq, record]);
      if (!(await deliver(await pageOf(rows, filter, (digest) => store.log.blob(digest))))) return false;
      const last = links.at(-1);
      if (last) end = endAfter(last);
      if (finding)
        throw logError('log_tampered', `the log fails verification: ${finding.message} [${finding.code}]`, HINT);
    }
    if (!resume && end && first > end.size)
      reporter.warn(`the log ends at event ${end.size - 1}: if you have seen event ${first - 1}, it was cut`);
    return true;
  };
  const poll = async (): Promise<boolean> => {
    const store = open(layout, end);
    try {
      return await deliverNew(store);
    } catch (error) {
      throw translateSqliteError(error, layout);
    } finally {
      store.close();
    }
  };
  await lastValueFrom(defer(poll).pipe(repeat({ delay: POLL_MS }), takeWhile(Boolean, true)));
}

function open(layout: Layout, end: ChainEnd | undefined): Store {
  try {
    return new Store(layout);
  } catch (error) {
    throw end && errorCode(error) === 'no_store' ? truncated(end, errorMessage(error)) : error;
  }
}

/** The last record that was read holds the hash of all before it, so it alone shows whether the history is the same. */
function hasGrown(store: Store, end: ChainEnd): boolean {
  return store.snapshot(() => {
    const size = store.log.size();
    if (size < end.size) throw truncated(end, `it now has ${size}`);
    const select = store.database.prepare<[number], string>('SELECT CAST(record AS TEXT) FROM events WHERE seq = ?');
    if (recordHash(nodeCrypto, select.pluck().get(end.size - 1) ?? '') === end.head) return size > end.size;
    throw logError('log_forked', `the log was forked: event ${end.size - 1} is no longer the one that was read`, HINT);
  });
}

function truncated({ size }: ChainEnd, cause: string): AxiomError {
  return logError('log_truncated', `the log was truncated: it had ${plural(size, 'event')}, and ${cause}`, HINT);
}
