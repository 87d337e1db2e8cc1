import { currentGenerations, type Generation } from '../../projections/environments.js';
import { type LockChange, lockChanges } from '../../resolver/lock-changes.js';
import { withoutConfigured } from '../../rules/configured.js';
import type { Change } from '../write-path/change.js';

/** By environment. One whose packages stay the same is left out. */
export type PackageChanges = Map<string, LockChange[]>;

/** Runs a decision that may switch environments, and says which of their packages it changed. */
export async function withPackageChanges<Result>(
  { state }: Change,
  decide: () => Result | Promise<Result>,
): Promise<{ result: Result; changes: PackageChanges }> {
  const current = (): Map<string, Generation> => new Map(currentGenerations(state).map((row) => [row.name, row]));
  const before = current();
  const result = await decide();
  const after = current();
  const changes: PackageChanges = new Map();
  for (const name of new Set([...before.keys(), ...after.keys()])) {
    const [from, to] = [before.get(name), after.get(name)];
    const changed =
      from?.lock === to?.lock
        ? []
        : lockChanges(withoutConfigured(from?.packages ?? []), withoutConfigured(to?.packages ?? []), state.packages);
    if (changed.length > 0) changes.set(name, changed);
  }
  return { result, changes };
}
