import { buildIdOf } from '../packages/statement.js';
import { compareText } from '../validation/text.js';
import { compareReleases, type Release } from './candidate.js';
import type { Locked } from './preferences.js';

export interface LockChange {
  name: string;
  change: 'added' | 'removed' | 'upgraded' | 'downgraded' | 'rebuilt';
  /** The versions, with revision and build where nothing else tells them apart. */
  from?: string;
  to?: string;
}

/** The stored packages, by id. A lock does not say by which scheme its versions sort, and these do. */
interface Packages {
  get(id: string): { metadata: Pick<Release, 'version_scheme'> } | undefined;
}

/** Sorted by name. */
export function lockChanges(before: readonly Locked[], after: readonly Locked[], packages?: Packages): LockChange[] {
  const old = new Map(before.map((entry) => [entry.name, entry]));
  const changes: LockChange[] = [];
  for (const entry of after) {
    const earlier = old.get(entry.name);
    old.delete(entry.name);
    if (!earlier) changes.push({ name: entry.name, change: 'added', to: entry.version });
    else if (earlier.id !== entry.id) changes.push(move(earlier, entry, packages));
  }
  for (const { name, version } of old.values()) changes.push({ name, change: 'removed', from: version });
  return changes.sort((a, b) => compareText(a.name, b.name));
}

function move(from: Locked, to: Locked, packages: Packages | undefined): LockChange {
  // One of the two may have been collected, or not yet fetched.
  const [earlier, later] = [packages?.get(from.id), packages?.get(to.id)];
  const order = compareReleases(
    { ...from, version_scheme: (earlier ?? later)?.metadata.version_scheme },
    { ...to, version_scheme: (later ?? earlier)?.metadata.version_scheme },
  );
  const label = ({ version, revision, id }: Locked): string => {
    if (from.version !== to.version) return version;
    return from.revision === to.revision ? `${version} build ${buildIdOf(id)}` : `${version} revision ${revision}`;
  };
  const change = order < 0 ? 'upgraded' : order > 0 ? 'downgraded' : 'rebuilt';
  return { name: to.name, change, from: label(from), to: label(to) };
}
