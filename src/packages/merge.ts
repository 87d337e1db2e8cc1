import type { AxiomError } from '../system/errors.js';
import { abridge } from '../validation/text.js';
import { parseConstraint, satisfies, splitRequirement } from './constraint.js';
import { packageError } from './errors.js';
import { describeLinks, outsideLinks } from './links.js';
import { type Entry, isSameEntry } from './listing.js';
import type { PackageMetadata } from './metadata-schema.js';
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
  /** Without it, a package neither overwrites another nor is overwritten. */
  metadata?: PackageMetadata;
}

/**
 * Lays packages over each other. Where two disagree on a path, one that overwrites the other keeps it. Failing that it is
 * a collision, which under `priority` the earlier package wins. A configured package's overrides take paths from all.
 */
export function mergeListings(packages: readonly Labelled[], policy: 'error' | 'priority'): Merged {
  const merged = new Map<string, Merged['entries'][number]>();
  const collisions: Merged['overridden'] = [];
  const overrides = new Set(packages.flatMap(({ metadata }) => (metadata?.configures && metadata.overrides) || []));
  const wins = (winner: number, loser: number, path: string): boolean =>
    overwrites(packages[winner]?.metadata, packages[loser]?.metadata, path);
  packages.forEach(({ label, entries, metadata }, owner) => {
    const dropped = new Set<string>();
    for (const entry of entries) {
      const { path } = entry;
      if (path === ACTIVATE) {
        const message = `${label} has a top-level ${ACTIVATE}, which is the environment's own script`;
        throw packageError('file_collision', message, 'Move it in the package, to bin/ for example.');
      }
      const earlier = merged.get(path);
      if (dropped.size > 0 && dropped.has(parentOf(path))) dropped.add(path);
      else if (overrides.has(path) && !metadata?.configures) dropped.add(path);
      else if (!earlier) merged.set(path, { entry, owner });
      else if (!isSameEntry(earlier.entry, entry)) {
        const isOverwritable = entry.type !== 'dir' && earlier.entry.type !== 'dir';
        if (isOverwritable && wins(earlier.owner, owner, path)) continue;
        if (isOverwritable && wins(owner, earlier.owner, path)) merged.set(path, { entry, owner });
        else {
          collisions.push({ path, winner: earlier.owner, loser: owner });
          dropped.add(path);
        }
      }
    }
  });
  // A third package may have overwritten both sides of a collision since.
  const overridden = collisions.filter(({ path, winner, loser }) => {
    const last = merged.get(path)?.owner ?? winner;
    return last === winner || !wins(last, loser, path);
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

function overwrites(one: PackageMetadata | undefined, other: PackageMetadata | undefined, path: string): boolean {
  if (!one || !other) return false;
  if (other.version_scheme === 'debian' && one.version_scheme === 'debian' && one.diverts?.includes(path)) return true;
  return (one.overwrites ?? [])
    .map(splitRequirement)
    .some(
      ({ name, version }) =>
        name === other.name && satisfies(other.version, parseConstraint(version), other.version_scheme),
    );
}

function collision(overridden: Merged['overridden'], labelOf: (owner: number) => string): AxiomError {
  const clashes = overridden.map(({ path, winner, loser }) => `${path} (${labelOf(winner)} and ${labelOf(loser)})`);
  const hint = 'Take one of them out of the profile, or let the earlier one win with --conflict-policy priority.';
  return packageError('file_collision', `packages have different contents at ${abridge(clashes)}`, hint);
}
