import { packageError } from './errors.js';
import type { Entry } from './listing.js';

export interface Merged {
  entries: { entry: Entry; owner: number }[];
  overridden: { path: string; winner: number; loser: number }[];
}

export function mergeListings(
  packages: readonly { label: string; entries: readonly Entry[] }[],
  policy: 'error' | 'priority',
): Merged {
  const placed = new Map<string, Merged['entries'][number]>();
  const overridden: Merged['overridden'] = [];
  packages.forEach(({ label, entries }, owner) => {
    for (const entry of entries) {
      const { path } = entry;
      if (path.includes('/') && placed.get(path.slice(0, path.lastIndexOf('/')))?.entry.type !== 'dir') continue;
      const first = placed.get(path);
      if (!first) placed.set(path, { entry, owner });
      else if (JSON.stringify(first.entry) === JSON.stringify(entry)) continue;
      else if (policy === 'priority') overridden.push({ path, winner: first.owner, loser: owner });
      else
        throw packageError(
          'file_collision',
          `${packages[first.owner]?.label} and ${label} differ at ${path}`,
          'Remove one, or add --conflict-policy priority.',
        );
    }
  });
  return { entries: [...placed.values()], overridden };
}
