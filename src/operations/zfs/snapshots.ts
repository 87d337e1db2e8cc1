import { AUTOMATIC_PREFIX } from '../../events/catalogue/zfs.js';
import type { SnapshotRow } from '../../projections/rows.js';
import type { State } from '../../projections/state.js';
import { storeOf } from '../../projections/store.js';
import { allSnapshots } from '../../projections/zfs.js';
import type { Layout } from '../../store/layout.js';
import { readStore } from '../../store/store.js';
import { AxiomError, inputError } from '../../system/errors.js';
import { parseName } from '../../validation/names.js';
import { didYouMean } from '../../validation/suggest.js';
import { abridge } from '../../validation/text.js';
import { requireZfs } from '../../zfs/backend.js';
import { zfsError } from '../../zfs/errors.js';
import { parseHoldTag } from '../../zfs/names.js';
import { assertOnZfs, reachDatasets } from '../../zfs/reach.js';
import { assertNoSnapshot, liveSnapshots, planSnapshot, reasonToKeep } from '../../zfs/snapshots.js';
import type { Change } from '../write-path/change.js';

export interface SnapshotSummary extends Pick<SnapshotRow, 'name' | 'snapshot' | 'purpose' | 'seq' | 'time'> {
  holds: string[];
  /** These come from ZFS, and are absent where it is out of reach. */
  missing?: boolean;
  /** What destroying this one alone would free. */
  used_bytes?: number;
  /** Holds that were made with `zfs hold`. */
  other_holds?: number;
}

export function listSnapshots(layout: Layout): SnapshotSummary[] {
  const { store, rows } = readStore(layout, ({ state }) => ({ store: storeOf(state), rows: allSnapshots(state) }));
  assertOnZfs(store);
  const datasets = reachDatasets(layout, store);
  const live = datasets instanceof AxiomError ? undefined : liveSnapshots(datasets, rows);
  return rows.map((row) => {
    const found = live?.get(row.name);
    const other_holds = found && Math.max(0, found.number('userrefs') - row.holds.length);
    return { ...summaryOf(row), missing: live && !found, used_bytes: found?.number('used'), other_holds };
  });
}

export function createSnapshot(change: Change, name = `manual-${change.nextSeq()}`): SnapshotSummary {
  const { datasets } = requireZfs(change.backend);
  if (parseName(name, 'snapshot').startsWith(AUTOMATIC_PREFIX)) {
    throw inputError(
      'invalid_name',
      `names that start with ${AUTOMATIC_PREFIX} are for automatic snapshots`,
      'Choose another.',
    );
  }
  if (change.state.snapshots.get(name)) {
    throw zfsError(
      'snapshot_exists',
      `there is a snapshot ${name} already`,
      'Choose another name, or destroy it first.',
    );
  }
  assertNoSnapshot(datasets, name);
  planSnapshot(datasets, change, 'manual', name);
  return summaryOf(findSnapshot(change.state, name));
}

export function holdSnapshot(change: Change, typed: string, tag: string): SnapshotSummary {
  const { datasets } = requireZfs(change.backend);
  const row = findSnapshot(change.state, typed);
  const { name, snapshot, holds } = row;
  if (!liveSnapshots(datasets, [row]).has(name)) {
    throw zfsError('snapshot_not_found', `${snapshot} is gone from the pool`, 'Run `axiom audit`.');
  }
  const data = { name, snapshot, tag: parseHoldTag(tag) };
  if (!holds.some((hold) => hold.tag === tag)) change.emit({ type: 'snapshot.held', data });
  return summaryOf(findSnapshot(change.state, name));
}

export function releaseSnapshot(change: Change, typed: string, tag: string): SnapshotSummary {
  requireZfs(change.backend);
  const { name, snapshot, holds } = summaryOf(findSnapshot(change.state, typed));
  if (!holds.includes(parseHoldTag(tag))) {
    const hint =
      holds.length > 0 ? `Its holds are ${abridge(holds)}.` : 'Release a hold that `zfs hold` made with `zfs release`.';
    throw zfsError('hold_not_found', `the log has no hold ${tag} on the snapshot ${name}`, hint);
  }
  change.emit({ type: 'snapshot.released', data: { name, snapshot, tag } });
  return summaryOf(findSnapshot(change.state, name));
}

export function destroySnapshot(change: Change, typed: string): SnapshotSummary {
  const { datasets } = requireZfs(change.backend);
  const row = findSnapshot(change.state, typed);
  const { name, snapshot } = row;
  const live = liveSnapshots(datasets, [row]).get(name);
  const reason = live && reasonToKeep(datasets, row, live);
  if (reason) {
    const hint = 'Release its holds with `axiom snapshot release`, and destroy its clones.';
    throw zfsError('snapshot_in_use', `the snapshot ${name} cannot be destroyed: ${reason}`, hint);
  }
  change.emit({ type: live ? 'snapshot.destroyed' : 'snapshot.lost', data: { name, snapshot } });
  return summaryOf(row);
}

/** By its name here, or the one that `zfs` knows it by. */
export function findSnapshot(state: State, typed: string): SnapshotRow {
  const rows = allSnapshots(state);
  const row = rows.find(({ name, snapshot }) => typed === name || typed === snapshot);
  if (row) return row;
  const suggestion = didYouMean(
    typed,
    rows.map(({ name }) => name),
  );
  throw zfsError(
    'snapshot_not_found',
    `the log has no snapshot ${typed}`,
    `${suggestion}\`axiom snapshot list\` shows them.`,
  );
}

function summaryOf({ name, snapshot, purpose, seq, time, holds }: SnapshotRow): SnapshotSummary {
  return { name, snapshot, purpose, seq, time, holds: holds.map(({ tag }) => tag) };
}
