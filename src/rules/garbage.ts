import { findGeneration, type Generation, keptGenerations } from '../projections/environments.js';
import { allPackages } from '../projections/find-packages.js';
import type { PackageRow } from '../projections/rows.js';
import type { State } from '../projections/state.js';
import { configuredFor, withConfigured } from './configured.js';

export const DEFAULT_KEEP = 3;

/**
 * Each environment keeps `keep` generations: the current one, then those that `rollback` would return to one after
 * another, then its newest others. A destroyed environment keeps none.
 */
export function surplusGenerations(state: State, keep: number): Generation[] {
  return state.environments.values().flatMap(({ name, generation: current }) => {
    const kept = keptGenerations(state, name);
    if (current === undefined) return kept;
    const onDisk = new Set(kept.map(({ generation }) => generation));
    const [oldest = current] = onDisk;
    const wanted = new Set([current]);
    const parentOf = (generation: number): number => findGeneration(state, { name, generation }).parent ?? 0;
    for (let at = parentOf(current); at >= oldest && wanted.size < keep; at = parentOf(at))
      if (onDisk.has(at)) wanted.add(at);
    for (const generation of [...onDisk].reverse()) if (wanted.size < keep) wanted.add(generation);
    return kept.filter(({ generation }) => !wanted.has(generation));
  });
}

/** The ids that a profile's lock or a kept generation holds, and each lock's configured package. */
export function neededPackages(state: State): Set<string> {
  const locks = [
    ...state.profiles.values().map(({ lock = [] }) => withConfigured(lock, configuredFor(state, lock))),
    ...keptGenerations(state).map(({ packages }) => packages),
  ];
  return new Set(locks.flat().map(({ id }) => id));
}

export function unneededPackages(state: State): PackageRow[] {
  const needed = neededPackages(state);
  return allPackages(state).filter(({ id, pinned }) => !pinned && !needed.has(id));
}
