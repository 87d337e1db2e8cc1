import { buildIdOf } from '../packages/statement.js';
import { compareText } from '../validation/text.js';
import { compareReleases } from './candidate.js';
import type { Locked } from './preferences.js';

export interface LockChange {
  name: string;
  change: 'added' | 'removed' | 'upgraded' | 'downgraded' | 'rebuilt';
  /** The versions, with revision and build where nothing else tells them apart. */
  from?: string;
  to?: string;
}

/** Sorted by name. */
export function lockChanges(before: readonly Locked[], after: readonly Locked[]): LockChange[] {
  const old = new Map(before.map((entry) => [entry.name, entry]));
  const changes: LockChange[] = [];
  for (const entry of after) {
    const earlier = old.get(entry.name);
    old.delete(entry.name);
    if (!earlier) changes.push({ name: entry.name, change: 'added', to: entry.version });
    else if (earlier.id !== entry.id) changes.push(move(earlier, entry));
  }
  for (const { name, version } of old.values()) changes.push({ name, change: 'removed', from: version });
  return changes.sort((a, b) => compareText(a.name, b.name));
}

function move(from: Locked, to: Locked): LockChange {
  const order = compareReleases(from, to);
  const label = ({ version, revision, id }: Locked): string => {
    if (from.version !== to.version) return version;
    return from.revision === to.revision ? `${version} build ${buildIdOf(id)}` : `${version} revision ${revision}`;
  };
  const change = order < 0 ? 'upgraded' : order > 0 ? 'downgraded' : 'rebuilt';
  return { name: to.name, change, from: label(from), to: label(to) };
}
