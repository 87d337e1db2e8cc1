import * as z from 'zod';

import type { LogEvent } from '../events/catalogue.js';
import { count } from '../validation/schema.js';
import { REBUILD_HINT, stateError } from './errors.js';
import type { State } from './state.js';

const KEY = 'store';

export const storeRow = z.strictObject({
  origin: z.string(),
  backend: z.enum(['dir', 'zfs']),
  dataset: z.string().optional(),
  /** The key that signs the next event. */
  log_key: z.string(),
  /** The last event applied, and the key that signed it. */
  seq: count,
  signed_by: z.string(),
});
export type StoreRow = z.infer<typeof storeRow>;

export function storeOf(state: State): StoreRow {
  const row = state.store.get(KEY);
  if (!row) throw stateError('projections_damaged', 'the projections are empty', REBUILD_HINT);
  return row;
}

export function advanceStore(state: State, event: LogEvent): void {
  const before = event.type === 'store.created' ? event.data : storeOf(state);
  const log_key = event.type === 'log.key_rotated' ? event.data.log_key : before.log_key;
  state.store.put(KEY, { ...before, log_key, seq: event.seq, signed_by: before.log_key });
}
