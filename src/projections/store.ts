import type { LogEvent } from '../events/catalogue.js';
import { digest } from '../validation/schema.js';
import { REBUILD_HINT, stateError } from './errors.js';
import type { StoreRow } from './rows.js';
import type { State } from './state.js';

const KEY = 'store';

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
