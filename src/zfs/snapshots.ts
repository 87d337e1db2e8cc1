import { AUTOMATIC_PREFIX } from '../events/catalogue/zfs.js';
import type { SnapshotRow } from '../projections/rows.js';
import { allSnapshots } from '../projections/zfs.js';
import type { Recorder, Spared } from '../store/backend.js';
import { abridge, plural } from '../validation/text.js';
import { type Dataset, readDataset, readDatasets } from './dataset.js';
import type { Datasets } from './datasets.js';
import { zfsError } from './errors.js';
import { attempt, isOpenZfs, run } from './program.js';

/** Has a snapshot taken before the change is committed. Returns the name that `zfs` knows it by. */
export function planSnapshot(
  datasets: Datasets,
  change: Recorder,
  purpose: SnapshotRow['purpose'],
  name = `${AUTOMATIC_PREFIX}${change.nextSeq()}`,
): string {
  const snapshot = datasets.names.snapshot(name);
  change.emit({ type: 'snapshot.created', data: { name, snapshot, purpose } });
  change.create({ kind: 'backend', name: `snapshot ${name}` }, () => datasets.snapshot(snapshot));
  return snapshot;
}

export function assertNoSnapshot(datasets: Datasets, name: string): void {
  const snapshot = datasets.names.snapshot(name);
  if (readDataset(snapshot)) throw zfsError('snapshot_exists', `${snapshot} exists already`, 'Choose another name.');
}

/** By name, those of the log's snapshots that the pool still has. */
export function liveSnapshots(datasets: Datasets, rows: readonly SnapshotRow[]): Map<string, Dataset> {
  const names = new Map(rows.map(({ name }) => [datasets.names.snapshot(name), name]));
  const found = names.size === 0 ? [] : readDatasets([...names.keys()]);
  return new Map(found.filter((one) => datasets.isOurs(one)).map((one) => [names.get(one.name) ?? '', one]));
}

/** The tags on a snapshot. Undefined on zfs-fuse, which can only count them. */
export function holdsOn(snapshot: Dataset): string[] | undefined {
  if (snapshot.number('userrefs') === 0) return [];
  if (!isOpenZfs()) return undefined;
  const lines = run('zfs', ['holds', '-H', snapshot.name]).trimEnd().split('\n');
  return lines.map((line) => line.split('\t')[1] ?? '');
}

/** Why a snapshot has to stay, if it does. A hold counts whoever made it. */
export function reasonToKeep(datasets: Datasets, row: SnapshotRow, live: Dataset | undefined): string | undefined {
  if (row.holds.length > 0) return `it is held (${abridge(row.holds.map(({ tag }) => tag))})`;
  if (!live) return undefined;
  const holds = live.number('userrefs');
  if (holds > 0) return `it is held (${abridge(holdsOn(live) ?? [`${plural(holds, 'hold')} made with zfs`])})`;
  const clones = clonesOf(datasets, live);
  return clones.length > 0 ? `it has clones (${abridge(clones)})` : undefined;
}

function clonesOf({ names }: Datasets, snapshot: Dataset): string[] {
  const { ok, stdout } = attempt('zfs', ['get', '-H', '-o', 'value', 'clones', snapshot.name]);
  if (ok)
    return stdout
      .trim()
      .split(',')
      .filter((name) => !['', '-'].includes(name));
  // zfs-fuse has no such property, and a clone can be anywhere in the pool.
  const lines = run('zfs', ['list', '-H', '-r', '-t', 'filesystem', '-o', 'name,origin', names.pool]).split('\n');
  return lines.filter((line) => line.endsWith(`\t${snapshot.name}`)).map((line) => line.slice(0, line.indexOf('\t')));
}

export function hold(datasets: Datasets, name: string, tag: string): void {
  datasets.change(['hold', tag, datasets.names.snapshot(name)], { harmless: /tag already exists|does not exist/ });
}

export function release(datasets: Datasets, name: string, tag: string): void {
  datasets.change(['release', tag, datasets.names.snapshot(name)], { harmless: /no such tag|does not exist/ });
}

export function destroySnapshot(datasets: Datasets, name: string): void {
  const snapshot = readDataset(datasets.names.snapshot(name));
  if (datasets.isOurs(snapshot)) datasets.destroy(snapshot);
}

/** `isLive` is false in a dry run, which goes by the log alone. */
export function pruneSnapshots(
  datasets: Datasets,
  change: Recorder,
  { keep, isLive, mayRemove }: { keep: number; isLive: boolean; mayRemove: (name: string) => boolean },
  left: Spared[],
): string[] {
  const automatic = allSnapshots(change.state).filter(({ purpose }) => purpose !== 'manual');
  const allBut = (newest: number, rows: SnapshotRow[]): SnapshotRow[] =>
    rows.slice(0, Math.max(0, rows.length - newest));
  const surplus = [
    ...allBut(
      keep,
      automatic.filter(({ sent }) => !sent),
    ),
    ...allBut(
      Math.max(1, keep),
      automatic.filter(({ sent }) => sent),
    ),
  ];
  const lastSent = automatic.findLast(({ sent }) => sent);
  if (lastSent && keep === 0)
    left.push({ what: `snapshot ${lastSent.name}`, why: 'the next incremental stream builds on it' });
  const live = isLive ? liveSnapshots(datasets, surplus) : undefined;
  return surplus.flatMap((row) => {
    const { name, snapshot } = row;
    const found = live?.get(name);
    // Recording its loss is for `audit --repair`: here it would pass for an ordinary pruning.
    const why = live && !found ? 'it is missing (see `axiom audit`)' : reasonToKeep(datasets, row, found);
    if (why !== undefined) left.push({ what: `snapshot ${name}`, why });
    if (why !== undefined || !mayRemove(name)) return [];
    change.emit({ type: 'snapshot.destroyed', data: { name, snapshot } });
    return name;
  });
}
