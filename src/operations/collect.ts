import type { PackageRef } from '../events/catalogue/packages.js';
import type { GenerationRef } from '../projections/environments.js';
import { surplusGenerations, unneededPackages } from '../rules/garbage.js';
import type { Change } from './write-path/change.js';

export interface Collected {
  generations: GenerationRef[];
  packages: (PackageRef & { size: number })[];
}

export function collectGarbage(change: Change, keep: number): Collected {
  const generations = surplusGenerations(change.state, keep).map(({ name, generation }) => ({ name, generation }));
  const isIdle = generations.length === 0 && unneededPackages(change.state).length === 0;
  const snapshot = isIdle ? undefined : change.backend.safeguard?.(change);
  for (const generation of generations)
    change.emit({ type: 'env.generation_collected', data: { ...generation, snapshot } });

  const packages = unneededPackages(change.state).map(({ id, name, version, revision, size }) => ({
    id,
    name,
    version,
    revision,
    size,
  }));
  for (const collected of packages) change.emit({ type: 'package.collected', data: { ...collected, snapshot } });
  return { generations, packages };
}
