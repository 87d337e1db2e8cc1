import type { AxiomError } from '../system/errors.js';
import { abridge } from '../validation/text.js';
import { packageError } from './errors.js';
import { describeLinks, outsideLinks } from './links.js';
import { type Entry, isSameEntry } from './listing.js';
import { parentOf } from './paths.js';

const ACTIVATE = 'activate';

export interface Merged {
  /** A folder comes before everything in it. `owner`, `winner` and `loser` are positions among the packages. */
  entries: { entry: Entry; owner: number }[];
  overridden: { path: string; winner: number; loser: number }[];
}

interface Labelled {
  label: string;
  entries: readonly Entry[];
}

/** Lays packages over each other. Under `priority` the earlier package keeps a path on which two disagree. */
export function mergeListings(packages: readonly Labelled[], policy: 'error' | 'priority'): Merged {
  const merged = new Map<string, Merged['entries'][number]>();
  const overridden: Merged['overridden'] = [];
  packages.forEach(({ label, entries }, owner) => {
    const dropped = new Set<string>();
    for (const entry of entries) {
      const { path } = entry;
      if (path === ACTIVATE) {
        const message = `${label} has a top-level ${ACTIVATE}, which is the environment's own script`;
        throw packageError('file_collision', message, 'Move it in the package, to bin/ for example.');
      }
      const earlier = merged.get(path);
      if (dropped.size > 0 && dropped.has(parentOf(path))) dropped.add(path);
      else if (!earlier) merged.set(path, { entry, owner });
      else if (!isSameEntry(earlier.entry, entry)) {
        overridden.push({ path, winner: earlier.owner, loser: owner });
        dropped.add(path);
      }
    }
  });
  const labelOf = (owner = -1): string => packages[owner]?.label ?? '';
  if (policy === 'error' && overridden.length > 0) throw collision(overridden, labelOf);

  // One package's link can change where another's leads.
  const entries = [...merged.values()];
  const outside = outsideLinks(entries.map(({ entry }) => entry));
  if (outside.length > 0) {
    const owners = abridge([...new Set(outside.map(({ path }) => labelOf(merged.get(path)?.owner)))]);
    const message = `once the packages are merged, these links of ${owners} lead outside: ${describeLinks(outside)}`;
    throw packageError('unsafe_link', message, 'Take that package out of the profile.');
  }
  return { entries, overridden };
}

function collision(overridden: Merged['overridden'], labelOf: (owner: number) => string): AxiomError {
  const clashes = overridden.map(({ path, winner, loser }) => `${path} (${labelOf(winner)} and ${labelOf(loser)})`);
  const hint = 'Take one of them out of the profile, or let the earlier one win with --conflict-policy priority.';
  return packageError('file_collision', `packages have different contents at ${abridge(clashes)}`, hint);
}
