import type { LogEvent } from '../../events/catalogue.js';
import { packageLabel, type PackageRef } from '../../events/catalogue/packages.js';
import { subjectOf } from '../../events/subjects.js';
import { getGenerationRow, keptGenerations, packagesOf } from '../../projections/environments.js';
import { comparePackages } from '../../projections/find-packages.js';
import type { Projecting, State } from '../../projections/state.js';
import { compareText } from '../../validation/text.js';
import type { Suspect } from './suspects.js';

export type Mark = Pick<LogEvent, 'seq' | 'time' | 'type'>;

export interface Exposure<At = Mark> {
  began: At;
  /** Null while it lasts. */
  ended: At | null;
  /** For a package, how it matched. For a profile or an environment, the matching packages that it held. */
  through: string[];
}

export interface Touched {
  name: string;
  exposures: Exposure[];
}

export interface Impact {
  packages: (PackageRef & Touched)[];
  profiles: Touched[];
  /** `kept_generations` are those still on disk that hold a matching package, current or not. */
  environments: (Touched & { kept_generations: number[] })[];
}

/** Follows a log, event by event, and notes when each thing held something that matches. */
export class ExposureTracker {
  private readonly refs = new Map<string, PackageRef>();
  private readonly packages = new Spans<Mark>();
  private readonly profiles = new Spans<Mark>();
  private readonly environments = new Spans<Mark>();

  constructor(private readonly match: Suspect) {}

  /** `state` has the event in it. */
  readonly observe = (event: LogEvent, state: State, blob: Projecting['blob']): void => {
    const subject = subjectOf(event);
    if (subject?.kind === 'package') this.observePackage(event, { state, blob }, subject.name);
    if (subject?.kind === 'profile') this.observeProfile(event, state, subject.name);
    if (subject?.kind === 'environment') this.observeEnvironment(event, state, subject.name);
  };

  result(state: State): Impact {
    const keptOf = (name: string): number[] =>
      keptGenerations(state, name)
        .filter(({ packages }) => this.matching(packages).length > 0)
        .map(({ generation }) => generation);
    return {
      packages: [...this.refs.values()]
        .sort(comparePackages)
        .map((ref) => ({ ...ref, exposures: this.packages.of(ref.id) })),
      profiles: this.profiles.all(),
      environments: this.environments.all().map((touched) => ({ ...touched, kept_generations: keptOf(touched.name) })),
    };
  }

  private observePackage(event: LogEvent, { state, blob }: Projecting, id: string): void {
    const row = state.packages.get(id);
    const through = row ? this.match(row, blob) : [];
    const wasOpen = this.packages.isOpen(id);
    this.packages.set(id, through, markOf(event));
    if (row && through.length > 0)
      this.refs.set(id, { id, name: row.name, version: row.version, revision: row.revision });
    // New signatures change the standing of whatever already holds the package.
    if (row?.imported_seq === event.seq || wasOpen === this.packages.isOpen(id)) return;
    for (const { name } of state.profiles.values()) this.observeProfile(event, state, name);
    for (const { name } of state.environments.values()) this.observeEnvironment(event, state, name);
  }

  private observeProfile(event: LogEvent, state: State, name: string): void {
    this.profiles.set(name, this.matching(state.profiles.get(name)?.lock), markOf(event));
  }

  private observeEnvironment(event: LogEvent, state: State, name: string): void {
    const generation = state.environments.get(name)?.generation;
    const current = generation === undefined ? undefined : getGenerationRow(state, { name, generation });
    this.environments.set(name, this.matching(current && packagesOf(state, current)), markOf(event));
  }

  private matching(lock: readonly PackageRef[] = []): string[] {
    return lock.filter(({ id }) => this.packages.isOpen(id)).map(packageLabel);
  }
}

export function markOf({ seq, time, type }: LogEvent): Mark {
  return { seq, time, type };
}

/** The exposures of each of several things, by key. It needs no state, only to be told of each change in turn. */
export class Spans<At> {
  private readonly byKey = new Map<string, Exposure<At>[]>();

  /** Opens, extends or, with nothing in `through`, ends the key's exposure. */
  set(key: string, through: string[], at: At): void {
    const last = this.of(key).at(-1);
    if (last?.ended === null) {
      if (through.length === 0) last.ended = at;
      last.through = [...new Set([...last.through, ...through])];
    } else if (through.length > 0) {
      this.byKey.set(key, [...this.of(key), { began: at, ended: null, through }]);
    }
  }

  isOpen(key: string): boolean {
    return this.byKey.get(key)?.at(-1)?.ended === null;
  }

  of(key: string): Exposure<At>[] {
    return this.byKey.get(key) ?? [];
  }

  all(): { name: string; exposures: Exposure<At>[] }[] {
    return [...this.byKey.keys()].sort(compareText).map((name) => ({ name, exposures: this.of(name) }));
  }
}
