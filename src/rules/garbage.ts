import { currentGenerations, type Generation, keptGenerations } from '../projections/environments.js';
import { allPackages } from '../projections/find-packages.js';
import type { PackageRow } from '../projections/rows.js';
import type { State } from '../projections/state.js';
import { configuredFor, withConfigured } from './configured.js';

export const DEFAULT_KEEP = 3;

/** Each environment keeps its current generation, and its newest others up to `keep` in all. */
export function surplusGenerations(state: State, keep: number): Generation[] {
  return currentGenerations(state).flatMap((current) => {
    const others = keptGenerations(state, current.name).filter(({ generation }) => generation !== current.generation);
    return others.slice(0, Math.max(0, others.length - Math.max(0, keep - 1)));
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
  return allPackages(state).filter(({ id }) => !needed.has(id));
}
