import { defer, lastValueFrom, repeat, takeWhile } from 'rxjs';

import type { Layout } from '../../store/layout.js';
import type { EventFilter } from './filter.js';
import { firstSeqOf, type Page, storePages } from './read.js';

const POLL_MS = 250;

/**
 * Hands each page to `deliver` until it returns false. Every poll starts at the event after the last one delivered, so
 * none is missed or repeated. It opens the store anew, since a commit may have replaced the database file.
 */
export async function followLog(
  layout: Layout,
  filter: EventFilter,
  deliver: (page: Page) => Promise<boolean>,
): Promise<void> {
  let next = firstSeqOf(filter);
  // Delivery is inside the poll, so a slow reader slows the reading and nothing piles up in memory.
  const poll = async (): Promise<boolean> => {
    for await (const page of storePages(layout, filter, next)) {
      next = page.next;
      if (!(await deliver(page))) return false;
    }
    return true;
  };
  await lastValueFrom(defer(poll).pipe(repeat({ delay: POLL_MS }), takeWhile(Boolean, true)));
}
