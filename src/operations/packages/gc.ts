import { packageLabel, type PackageRef } from '../../events/catalogue/packages.js';
import { buildIdOf } from '../../packages/statement.js';
import { generationPath, packagePath } from '../../projections/paths.js';
import type { GenerationRef } from '../../projections/rows.js';
import { surplusGenerations, unneededPackages } from '../../rules/garbage.js';
import type { Spared } from '../../store/backend.js';
import { InUse } from '../../store/in-use.js';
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
  /** What a person has agreed to remove, as `itemsOf` names it. Without it, nobody was asked. */
  confirmed?: ReadonlySet<string>;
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

export const NOT_CONFIRMED = 'it was not among what you confirmed';

const generationItem = ({ name, generation }: GenerationRef): string => `generation ${generation} of ${name}`;
const packageItem = (ref: PackageRef): string => `${packageLabel(ref)} [${buildIdOf(ref.id)}]`;
const snapshotItem = (name: string): string => `snapshot ${name}`;

/** Names each thing that is removed, in a way that tells it from any other. */
export function itemsOf({ generations, packages, snapshots }: Collected): string[] {
  return [...generations.map(generationItem), ...packages.map(packageItem), ...snapshots.map(snapshotItem)];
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
  const inUse = new InUse(change.context.layout);
  const mayRemove = (what: string, obstacle?: string): boolean => {
    const why = obstacle ?? (keep.confirmed?.has(what) === false ? NOT_CONFIRMED : undefined);
    if (why !== undefined) left.push({ what, why });
    return why === undefined;
  };
  const generations = surplusGenerations(change.state, keep.generations)
    .map(({ name, generation }) => ({ name, generation }))
    .filter((ref) =>
      mayRemove(generationItem(ref), inUse.reasonToKeep(generationPath(ref)) ?? backend.obstacleTo?.(ref)),
    );
  const keepSnapshots = keep.snapshots ?? backend.snapshots?.defaultToKeep() ?? 0;
  const isIdle = generations.length === 0 && unneededPackages(change.state).length === 0;
  const snapshot = isIdle || keepSnapshots === 0 ? undefined : change.backend.safeguard?.(change);
  const snapshots =
    backend.snapshots?.prune(change, keepSnapshots, left, (name) => mayRemove(snapshotItem(name))) ?? [];

  for (const generation of generations)
    change.emit({ type: 'env.generation_collected', data: { ...generation, snapshot } });
  const unneeded = unneededPackages(change.state).filter((row) =>
    mayRemove(packageItem(row), inUse.reasonToKeep(packagePath(row))),
  );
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
