import type { Database } from 'better-sqlite3';

import { nodeCrypto } from '../../crypto/node.js';
import { parseBody } from '../../events/body.js';
import type { LogEvent } from '../../events/catalogue.js';
import { EventLog, VERIFY_HINT } from '../../events/log.js';
import { parseEvent } from '../../events/parse-event.js';
import { isSignedBy, NO_PREVIOUS, recordHash, sealRecord, splitRecord } from '../../events/record.js';
import { signCheckpoint } from '../../events/tlog/checkpoint.js';
import { GrowingTree, leafHash } from '../../events/tlog/merkle.js';
import type { State } from '../../projections/state.js';
import { formatOf, storeOf } from '../../projections/store.js';
import { currentCheckpoint, signedCheckpoint } from '../../store/checkpoints.js';
import { storeError } from '../../store/errors.js';
import { type LogKey, nextLogKeyPath, readLogKey } from '../../store/log-key.js';
import { migrate } from '../../store/migrations.js';
import { dropUnsoundBlobs, restoreSchema } from '../../store/schema.js';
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
  const event = frame && isSignedBy(nodeCrypto, frame, decoded(signed_by)) ? parseEvent(record, seq) : undefined;
  const next = event?.type === 'log.key_rotated' ? event.data.log_key : signed_by;
  if (event?.seq !== seq || next !== log_key)
    throw storeError('log_tampered', `the last event (${seq}) is not signed by this store's log key`, VERIFY_HINT);
  if (!state.store.isInMemory) currentCheckpoint({ log, state });
  return recordHash(nodeCrypto, record);
}

/** Signs the change's events, and returns the work of the one transaction that stores them. */
export function seal(change: Change, key: LogKey, head = NO_PREVIOUS): (database: Database) => void {
  const { events, state, from, context } = change;
  // Events that follow a rotation wait for the new key, which the change's effects put on disk.
  const rotated = events.findIndex(({ type }) => type === 'log.key_rotated') + 1;
  const first = sealEach(events.slice(0, rotated || events.length), key, head);
  // A blob that no event names would be in the store and not in its export.
  const named = new Set(events.flatMap(({ data }) => ('blobs' in data ? Object.values(data.blobs ?? {}) : [])));
  const blobs = new Map([...change.blobs].filter(([digest]) => named.has(digest)));
  const { origin, log_key } = storeOf(state);
  const formatBefore = events.find((event) => event.type === 'store.migrated')?.data.from ?? formatOf(state);

  return (database) => {
    if (state.store.isInMemory && events.some(({ type }) => type === 'schema.restored')) {
      dropUnsoundBlobs(database);
      restoreSchema(database, formatBefore);
    }
    migrate(database, formatOf(state));
    const log = new EventLog(database);
    const tree = state.store.isInMemory
      ? regrowTree(log, from, head)
      : log.tree.resume(
          signedCheckpoint(log, { origin, size: from, key: key.publicKey }),
          Buffer.from(head, 'hex'),
          log.tree.nodeWriter(),
        );
    const signer = rotated ? readLogKey(nextLogKeyPath(context.layout), log_key) : key;
    const records = [...first.records, ...sealEach(events.slice(first.records.length), signer, first.head).records];
    log.append(from, records, blobs);
    for (const record of records) tree.add(leafHash(nodeCrypto, record));
    log.tree.saveCheckpoint(signCheckpoint(nodeCrypto, origin, { size: tree.size, root: tree.root() }, signer));
    saveState(database, state);
  };
}

function sealEach(events: LogEvent[], key: LogKey, after: string): { records: string[]; head: string } {
  let head = after;
  const records = events.map((event) => {
    event.prev = head;
    const record = sealRecord(event, key.sign);
    head = recordHash(nodeCrypto, record);
    return record;
  });
  return { records, head };
}

/** Makes the tree anew from the records, which have to chain up to the head that was verified. */
function regrowTree(log: EventLog, size: number, head: string): GrowingTree {
  log.tree.clear();
  const tree = new GrowingTree(nodeCrypto, log.tree.nodeWriter());
  let prev = NO_PREVIOUS;
  for (const record of log.records(size)) {
    if (parseBody(splitRecord(record)?.body ?? '')?.prev !== prev) break;
    prev = recordHash(nodeCrypto, record);
    tree.add(Buffer.from(prev, 'hex'));
  }
  if (tree.size === size && prev === head) return tree;
  throw storeError('log_tampered', 'the log changed after it was verified', VERIFY_HINT);
}
