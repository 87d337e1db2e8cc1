import type { Handlers, LogEvent, TypesOf } from '../events/catalogue.js';
import type { storeEvents } from '../events/catalogue/store.js';
import { REBUILD_HINT, stateError } from './errors.js';
import type { StoreRow } from './rows.js';
import type { Projecting, State } from './state.js';

const KEY = 'store';

export function storeOf(state: State): StoreRow {
  const row = state.store.get(KEY);
  if (!row) throw stateError('projections_damaged', 'the projections are empty', REBUILD_HINT);
  return row;
}

export function formatOf(state: State): number {
  return storeOf(state).format ?? 1;
}

export const storeProjection: Handlers<Projecting, void, TypesOf<typeof storeEvents>> = {
  // `advanceStore` makes the row.
  'store.created': null,
  'store.migrated': ({ data }, { state }) => update(state, { format: data.to }),
  'log.key_rotated': ({ data, seq }, { state }) =>
    update(state, { log_key: data.log_key, rotations: [...(storeOf(state).rotations ?? []), seq] }),
  'witnesses.changed': ({ data: { blobs }, seq }, { state }) =>
    update(state, { witnesses: blobs.file === undefined ? undefined : { digest: blobs.file, seq } }),
  'projections.rebuilt': null,
  'command.invoked': null,
  'command.refused': null,
};

/** Every event moves the store's row on, before its own projection runs. */
export function advanceStore(state: State, { type, data, seq }: LogEvent): void {
  const before = type === 'store.created' ? data : storeOf(state);
  // V8 spreads a copy of a copy three times as slowly as this.
  state.store.put(KEY, Object.assign({}, before, { seq, signed_by: before.log_key }));
}

/** Moves the store's row past an event that cannot be applied. */
export function passOver(state: State, seq: number): void {
  update(state, { seq, signed_by: storeOf(state).log_key });
}

function update(state: State, fields: Partial<StoreRow>): void {
  state.store.put(KEY, { ...storeOf(state), ...fields });
}
