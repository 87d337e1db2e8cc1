import type { PackageRef } from '../../events/catalogue/packages.js';
import type { GenerationRef } from '../../projections/rows.js';
import { surplusGenerations, unneededPackages } from '../../rules/garbage.js';
import type { Spared } from '../../store/backend.js';
import { toAxiomError } from '../../system/errors.js';
import type { Context } from '../context.js';
import { mutate } from '../mutate.js';
import type { Change } from '../write-path/change.js';
import type { Outcome } from '../write-path/write-path.js';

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
  left: Spared[];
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
  const { backend } = change;
  const left: Collected['left'] = [];
  const generations = surplusGenerations(change.state, keep.generations).flatMap(({ name, generation }) => {
    const why = backend.obstacleTo?.({ name, generation });
    if (why !== undefined) left.push({ what: `generation ${generation} of ${name}`, why });
    return why === undefined ? { name, generation } : [];
  });
  const keepSnapshots = keep.snapshots ?? backend.snapshots?.defaultToKeep() ?? 0;
  const isIdle = generations.length === 0 && unneededPackages(change.state).length === 0;
  const snapshot = isIdle || keepSnapshots === 0 ? undefined : change.backend.safeguard?.(change);
  const snapshots = backend.snapshots?.prune(change, keepSnapshots, left) ?? [];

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
