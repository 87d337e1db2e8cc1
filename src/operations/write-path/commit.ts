import type { Database } from 'better-sqlite3';

import { nodeCrypto } from '../../crypto/node.js';
import { EventLog, VERIFY_HINT } from '../../events/log.js';
import { parseEvent } from '../../events/parse-event.js';
import { isSignedBy, NO_PREVIOUS, recordHash, sealRecord, splitRecord } from '../../events/record.js';
import type { State } from '../../projections/state.js';
import { storeOf } from '../../projections/store.js';
import { storeError } from '../../store/errors.js';
import type { LogKey } from '../../store/log-key.js';
import { saveState } from '../../store/stored-state.js';
import { decoded } from '../../trust/key-id.js';
import type { Change } from './change.js';

/**
 * The hash that the next event chains to. A new signature vouches for every byte before it, so signing on top of a
 * forged last record would make the forgery good.
 */
export function verifiedHead(log: EventLog, state: State): string {
  const { seq, signed_by, log_key } = storeOf(state);
  const record = log.record(seq);
  const frame = splitRecord(record);
  if (frame && isSignedBy(nodeCrypto, frame, decoded(signed_by))) {
    const event = parseEvent(record, seq);
    const next = event.type === 'log.key_rotated' ? event.data.log_key : signed_by;
    if (event.seq === seq && next === log_key) return recordHash(nodeCrypto, record);
  }
  throw storeError('log_tampered', `the last event (${seq}) is not signed by this store's log key`, VERIFY_HINT);
}

/** Signs the change's events, and returns the work of the one transaction that stores them. */
export function seal(change: Change, key: LogKey, head = NO_PREVIOUS): (database: Database) => void {
  let prev = head;
  const records = change.events.map((event) => {
    event.prev = prev;
    const record = sealRecord(event, key.sign);
    prev = recordHash(nodeCrypto, record);
    return record;
  });
  // A blob that no event names would be in the store and not in its export.
  const named = new Set(change.events.flatMap(({ data }) => ('blobs' in data ? Object.values(data.blobs) : [])));
  const blobs = new Map([...change.blobs].filter(([digest]) => named.has(digest)));
  return (database) => {
    new EventLog(database).append(change.from, records, blobs);
    saveState(database, change.state);
  };
}
