import * as z from 'zod';

import type { Handlers } from '../events/catalogue.js';
import { holdTag, snapshotPurpose } from '../events/catalogue/zfs.js';
import { count, digest, safeName } from '../validation/schema.js';
import type { Projecting, State } from './state.js';

const QUOTA = 'store';

export const snapshotRow = z.strictObject({
  name: safeName,
  snapshot: z.string(),
  purpose: snapshotPurpose,
  holds: z.array(z.strictObject({ tag: holdTag, seq: count })),
  /** Whether a stream was made of it, so that the next one can build on it. */
  sent: z.boolean(),
  seq: count,
  time: z.string(),
});
export type SnapshotRow = z.infer<typeof snapshotRow>;

export const quotaRow = z.strictObject({ bytes: count, seq: count });
export type QuotaRow = z.infer<typeof quotaRow>;

/** The last stream from one sender. */
export const senderRow = z.strictObject({
  origin: z.string(),
  name: safeName,
  digest,
  sender_seq: count,
  copy: z.strictObject({ id: safeName, snapshot: safeName }),
  seq: count,
  time: z.string(),
});
export type SenderRow = z.infer<typeof senderRow>;

export const zfsProjection: Handlers<Projecting> = {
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
