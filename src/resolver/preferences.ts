// Which of several solutions is the right one.
import { compareReleases, type Release } from './candidate.js';
import type { Node } from './catalogue.js';
import type { Problem } from './problem.js';

export interface Locked extends Release {
  readonly id: string;
  readonly name: string;
}

/** Granted unless it contradicts the rules and the wishes before it. An `avoid` is granted whole or not at all. */
export type Wish = { readonly want: Node } | { readonly avoid: readonly Node[] };

export interface Preferences {
  readonly wishes: readonly Wish[];
  /** Where several packages provide a name, these go first. */
  readonly familiar: ReadonlySet<string>;
}

export const NO_PREFERENCES: Preferences = { wishes: [], familiar: new Set() };

export function preferencesFor(
  { requests, versions }: Problem,
  entries: readonly Locked[],
  upgrade: 'all' | readonly string[],
): Preferences {
  const upgraded = new Set(upgrade === 'all' ? [] : upgrade);
  const lock = new Map(upgrade === 'all' ? [] : entries.map((entry) => [entry.name, entry]));
  const noStepBack: Wish[] = [];
  const upgrades: Wish[] = [];
  const keeps: Wish[] = [];
  for (const [name, nodes] of versions) {
    const locked = lock.get(name);
    if (!locked) continue;
    // A lock does not say which version scheme an entry has.
    const { version_scheme } = (nodes.find(({ candidate }) => candidate.id === locked.id) ?? nodes[0])?.candidate ?? {};
    const entry = { ...locked, version_scheme };
    // An upgrade may move other packages forward to make room, but never back.
    const older = nodes.filter(({ candidate }) => upgraded.size > 0 && compareReleases(candidate, entry) < 0);
    if (older.length > 0) noStepBack.push({ avoid: older });
    if (upgraded.has(name)) {
      for (const want of nodes) if (compareReleases(want.candidate, entry) > 0) upgrades.push({ want });
    }
    const others = nodes.filter(({ candidate }) => candidate.id !== entry.id);
    if (others.length > 0 && others.length < nodes.length) keeps.push({ avoid: others });
  }
  // A profile that names a real package gets that package, even where something else in it provides the name.
  const named = requests.flatMap(({ name, options }) =>
    options.filter(({ candidate }) => candidate.name === name).map((want) => ({ want })),
  );
  const familiar = new Set(entries.map(({ name }) => name));
  return { wishes: [...noStepBack, ...upgrades, ...keeps, ...named], familiar };
}
