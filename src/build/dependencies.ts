import { chmodSync } from 'node:fs';

import type { PackageRef } from '../events/catalogue/packages.js';
import type { Requirement } from '../packages/constraint.js';
import { hostPlatform } from '../packages/host-platform.js';
import { type Entry, FOLDER_MODE } from '../packages/listing.js';
import type { State } from '../projections/state.js';
import { DEFAULT_LIMITS } from '../resolver/limits.js';
import { resolve } from '../resolver/resolve.js';
import { storeSource } from '../rules/profiles.js';
import { usablePackages } from '../rules/usable-packages.js';
import { checkTrees } from '../store/files/check-trees.js';
import { linkTree } from '../store/files/link-tree.js';
import { planGeneration } from '../store/generations.js';
import type { Layout } from '../store/layout.js';
import { readStore } from '../store/store.js';
import type { Reporter } from '../system/reporter.js';
import { abridge } from '../validation/text.js';
import { buildError } from './errors.js';

/** The stored packages that meet these requirements, with all that they need in turn. */
export function chooseDependencies(state: State, requirements: readonly Requirement[]): PackageRef[] {
  const request = { requirements, asker: 'build', limits: DEFAULT_LIMITS, now: () => performance.now() };
  const { packages } = resolve({ ...request, platform: hostPlatform() }, storeSource(state));
  return packages.map(({ candidate: { id, name, version, revision } }) => ({ id, name, version, revision }));
}

/** Merges packages into a folder, as an environment does, and returns what is in it. */
export async function mergeDependencies(
  layout: Layout,
  refs: readonly PackageRef[],
  into: string,
  reporter: Reporter,
): Promise<Entry[]> {
  if (refs.length === 0) return [];
  const { items } = readStore(layout, ({ state, log }) => {
    const packages = usablePackages(state, refs).map((row) => ({ ...row, requested: true }));
    return planGeneration(
      layout,
      { packages, conflict_policy: 'error' },
      { state, blob: (digest) => log.blob(digest) },
    );
  });
  await linkTree(into, items, [], reporter);
  chmodSync(into, FOLDER_MODE);

  // The result is signed as built from these very packages, so a damaged one must not get in.
  const entries = items.map(({ entry }) => entry);
  const [differences = []] = await checkTrees([{ directory: into, entries }], reporter);
  if (differences.length === 0) return entries;
  const message = `its dependencies differ from what was imported: ${abridge(differences.map(({ path }) => path))}`;
  throw buildError('dependency_damaged', message, 'Run `axiom audit`.');
}
