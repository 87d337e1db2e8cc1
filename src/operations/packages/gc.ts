import type { PackageRef } from '../../events/catalogue/packages.js';
import type { GenerationRef, SnapshotRow } from '../../projections/rows.js';
import { allSnapshots } from '../../projections/zfs.js';
import { surplusGenerations, unneededPackages } from '../../rules/garbage.js';
import { toAxiomError } from '../../system/errors.js';
import { ZfsBackend } from '../../zfs/backend.js';
import { readDataset } from '../../zfs/dataset.js';
import { isFull } from '../../zfs/quota.js';
import { liveSnapshots, reasonToKeep } from '../../zfs/snapshots.js';
import type { Context } from '../context.js';
import { mutate } from '../mutate.js';
import type { Change } from '../write-path/change.js';
import type { Outcome } from '../write-path/write-path.js';

export const DEFAULT_KEEP_SNAPSHOTS = 3;
/** As many as the reserve surely has room to record. */
const FEW = 50;

export interface Retention {
  generations: number;
  /** By default a few, or none once the store is full. */
  snapshots?: number;
}

export interface Collected {
  generations: GenerationRef[];
  packages: (PackageRef & { size: number })[];
  /** The snapshot that was taken first, and the older ones that were pruned. */
  snapshot?: string;
  snapshots: string[];
  /** What would have gone, and why it stays. */
  left: { what: string; why: string }[];
}

/** Where a full disk has no room for all the events, the largest packages go first, a few at a time, until it has. */
export async function collectAll(
  context: Context,
  keep: Retention,
): Promise<{ result: Collected; freedBytes: number }> {
  const collect = (most?: number): Promise<Outcome<Collected>> =>
    mutate(context, (change) => collectGarbage(change, keep, most), { urgent: true });
  try {
    return await collect();
  } catch (error) {
    const first = toAxiomError(error).code === 'disk_full' ? await collect(FEW) : undefined;
    if (!first || first.events.length === 0) throw error;
    const { result, freedBytes } = await collectAll(context, keep);
    const generations = [...first.result.generations, ...result.generations];
    const packages = [...first.result.packages, ...result.packages];
    const snapshots = [...first.result.snapshots, ...result.snapshots];
    return { result: { ...result, generations, packages, snapshots }, freedBytes: first.freedBytes + freedBytes };
  }
}

export function collectGarbage(change: Change, keep: Retention, most?: number): Collected {
  const zfs = change.backend instanceof ZfsBackend ? change.backend : undefined;
  const left: Collected['left'] = [];
  const generations = surplusGenerations(change.state, keep.generations).flatMap(({ name, generation }) => {
    const why = zfs?.obstacleTo({ name, generation });
    if (why !== undefined) left.push({ what: `generation ${generation} of ${name}`, why });
    return why === undefined ? { name, generation } : [];
  });
  const keepSnapshots = keep.snapshots ?? (zfs ? snapshotsThatFit(change, zfs) : 0);
  const isIdle = generations.length === 0 && unneededPackages(change.state).length === 0;
  const snapshot = isIdle || keepSnapshots === 0 ? undefined : change.backend.safeguard?.(change);
  const snapshots = zfs ? pruneSnapshots(change, zfs, keepSnapshots, left) : [];

  for (const generation of generations)
    change.emit({ type: 'env.generation_collected', data: { ...generation, snapshot } });
  const unneeded = unneededPackages(change.state);
  const chosen = most === undefined ? unneeded : unneeded.sort((a, b) => b.size - a.size).slice(0, most);
  const packages = chosen.map(({ id, name, version, revision, size }) => ({
    id,
    name,
    version,
    revision,
    size,
  }));
  for (const collected of packages) change.emit({ type: 'package.collected', data: { ...collected, snapshot } });
  return { generations, packages, snapshot, snapshots, left };
}

/** A snapshot keeps all that gc removes, so on a full store it would leave gc with nothing to free. */
function snapshotsThatFit({ context }: Change, { isWriting, datasets }: ZfsBackend): number {
  const store = isWriting ? readDataset(datasets.names.store) : undefined;
  if (!store || !isFull(store)) return DEFAULT_KEEP_SNAPSHOTS;
  context.reporter.warn('the store is nearly full, so no snapshot is kept of what this removes');
  return 0;
}

function pruneSnapshots(change: Change, zfs: ZfsBackend, keep: number, left: Collected['left']): string[] {
  const { datasets, isWriting } = zfs;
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
  const live = isWriting ? liveSnapshots(datasets, surplus) : undefined;
  return surplus.flatMap((row) => {
    const { name, snapshot } = row;
    const found = live?.get(name);
    // Recording its loss is for `audit --repair`: here it would pass for an ordinary pruning.
    const why = live && !found ? 'it is missing (see `axiom audit`)' : reasonToKeep(datasets, row, found);
    if (why !== undefined) left.push({ what: `snapshot ${name}`, why });
    else change.emit({ type: 'snapshot.destroyed', data: { name, snapshot } });
    return why === undefined ? name : [];
  });
}
