import { join } from 'node:path';

import { packageLabel } from '../events/catalogue/packages.js';
import { type Entry, parseListing } from '../packages/listing.js';
import { mergeListings } from '../packages/merge.js';
import type { Generation } from '../projections/environments.js';
import { packagePath } from '../projections/paths.js';
import type { Projecting } from '../projections/state.js';
import { storedPackages } from '../rules/usable-packages.js';
import type { Reporter } from '../system/reporter.js';
import { replaceFile } from './durable.js';
import { linkTree } from './files/link-tree.js';
import type { Layout } from './layout.js';

export interface GenerationPlan {
  /** Everything in the generation but `activate`, each with the `root/` that it comes from. */
  items: { entry: Entry; from: string }[];
  /** What lost to a package of higher priority, in words. */
  overridden: string[];
}

/** Works out a generation's tree from the log alone, or refuses it. */
export function planGeneration(
  layout: Layout,
  generation: Pick<Generation, 'packages' | 'conflict_policy'>,
  { state, blob }: Projecting,
): GenerationPlan {
  const packages = storedPackages(state, generation.packages);
  const labels = packages.map(packageLabel);
  const roots = packages.map((row) => layout.path(packagePath(row), 'root'));
  const listings = packages.map((row) => ({
    label: packageLabel(row),
    entries: parseListing(blob(row.blobs.listing)),
  }));
  const merged = mergeListings(listings, generation.conflict_policy);
  const items = merged.entries.map(({ entry, owner }) => ({ entry, from: roots[owner] ?? '' }));
  return {
    items,
    overridden: merged.overridden.map(
      ({ path, winner, loser }) => `${path} (${labels[winner] ?? 'the environment'} over ${labels[loser]})`,
    ),
  };
}

export async function fillGeneration(
  directory: string,
  plan: GenerationPlan,
  activate: Uint8Array,
  reporter: Reporter,
): Promise<void> {
  await linkTree(directory, plan.items, reporter);
  replaceFile(join(directory, 'activate'), activate, 0o444);
}
