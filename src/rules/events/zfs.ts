import type { TypesOf } from '../../events/catalogue.js';
import type { zfsEvents } from '../../events/catalogue/zfs.js';
import type { State } from '../../projections/state.js';
import { storeOf } from '../../projections/store.js';
import type { Mismatch, RuleContext, Rules } from './rule.js';

export const zfsRules: Rules<TypesOf<typeof zfsEvents>> = {
  'snapshot.created': onZfs,
  'snapshot.held': onZfs,
  'snapshot.released': onZfs,
  'snapshot.destroyed': onZfs,
  'snapshot.lost': onZfs,
  'quota.changed': onZfs,
  'store.unlocked': onZfs,
  'dataset.repaired': onZfs,
  'zfs.commands_recorded': onZfs,
  'zfs.commands_noticed': onZfs,
  'stream.sent': onZfs,
  'stream.received': onZfs,
  'stream.forgotten': onZfs,
};

function onZfs(_: unknown, { state }: RuleContext): Mismatch {
  return storeOf(state).backend === 'zfs' ? undefined : 'the store is not on ZFS';
}

/** Checks the snapshot that a deletion says was taken first. */
export function misnamedSafeguard(state: State, snapshot: string | undefined): Mismatch {
  if (snapshot === undefined) return undefined;
  const row = state.snapshots.get(snapshot.slice(snapshot.indexOf('@') + 1));
  return row?.snapshot === snapshot ? undefined : `there is no snapshot ${snapshot}`;
}
