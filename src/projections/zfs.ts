import type { Handlers, TypesOf } from '../events/catalogue.js';
import type { zfsEvents } from '../events/catalogue/zfs.js';
import type { QuotaRow, SnapshotRow } from './rows.js';
import type { Projecting, State } from './state.js';

const QUOTA = 'store';

export const zfsProjection: Handlers<Projecting, void, TypesOf<typeof zfsEvents>> = {
  'snapshot.created': ({ data, seq, time }, { state }) =>
    state.snapshots.put(data.name, { ...data, holds: [], sent: false, seq, time }),
  'snapshot.held': ({ data: { name, tag }, seq }, { state }) =>
    update(state, name, ({ holds }) => ({ holds: [...holds.filter((hold) => hold.tag !== tag), { tag, seq }] })),
  'snapshot.released': ({ data: { name, tag } }, { state }) =>
    update(state, name, ({ holds }) => ({ holds: holds.filter((hold) => hold.tag !== tag) })),
  'snapshot.destroyed': ({ data }, { state }) => state.snapshots.delete(data.name),
  'snapshot.lost': ({ data }, { state }) => state.snapshots.delete(data.name),
  'quota.changed': ({ data, seq }, { state }) => state.quotas.put(QUOTA, { bytes: data.bytes, seq }),
  'zfs.commands_recorded': ({ data, seq }, { state }) => state.zfs_commands.put(String(seq), data.blobs.commands),
  'zfs.commands_noticed': ({ data, seq }, { state }) => state.zfs_commands.put(String(seq), data.blobs.commands),
  'stream.sent': ({ data }, { state }) => update(state, data.name, () => ({ sent: true })),
  'stream.received': ({ data: { origin, name, digest, sender_seq, copy }, seq, time }, { state }) =>
    state.senders.put(origin, { origin, name, digest, sender_seq, copy, seq, time }),
  'stream.forgotten': ({ data }, { state }) => state.senders.delete(data.origin),
  'store.unlocked': null,
  'dataset.repaired': null,
};

function update(state: State, name: string, change: (row: SnapshotRow) => Partial<SnapshotRow>): void {
  const row = state.snapshots.get(name);
  if (row) state.snapshots.put(name, { ...row, ...change(row) });
}

/** Oldest first. */
export function allSnapshots(state: State): SnapshotRow[] {
  return state.snapshots.values().sort((a, b) => a.seq - b.seq);
}

/** A store starts with no quota. */
export function quotaOf(state: State): QuotaRow {
  return state.quotas.get(QUOTA) ?? { bytes: 0, seq: 0 };
}
