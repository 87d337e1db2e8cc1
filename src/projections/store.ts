import * as z from 'zod';

import type { LogEvent } from '../events/catalogue.js';
import { count, digest } from '../validation/schema.js';
import { REBUILD_HINT, stateError } from './errors.js';
import type { State } from './state.js';

const KEY = 'store';

export const storeRow = z.strictObject({
  origin: z.string(),
  backend: z.enum(['dir', 'zfs']),
  dataset: z.string().optional(),
  /** The key that signs the next event. */
  log_key: z.string(),
  /** The events that replaced the log key. */
  rotations: z.array(count).optional(),
  /** The bytes of witnesses.yaml, and the event that recorded them. */
  witnesses: z.strictObject({ digest, seq: count }).optional(),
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
  const { type, data, seq } = event;
  const before = type === 'store.created' ? data : storeOf(state);
  const row: StoreRow = { ...before, seq, signed_by: before.log_key };
  if (type === 'log.key_rotated') {
    row.log_key = data.log_key;
    row.rotations = [...(row.rotations ?? []), seq];
  }
  if (type === 'witnesses.changed')
    row.witnesses = data.blobs.file === undefined ? undefined : { digest: data.blobs.file, seq };
  state.store.put(KEY, row);
}
