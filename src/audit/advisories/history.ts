// From when until when each environment had each flaw, and who began and ended that.
import type { LogEvent } from '../../events/catalogue.js';
import { packageLabel } from '../../events/catalogue/packages.js';
import { subjectOf } from '../../events/subjects.js';
import { getGeneration } from '../../projections/environments.js';
import { comparePackages } from '../../projections/find-packages.js';
import type { State } from '../../projections/state.js';
import { withoutConfigured } from '../../rules/configured.js';
import { compareText } from '../../validation/text.js';
import { type Exposure, type Mark, markOf, Spans } from '../inquiry/exposures.js';
import type { AdvisoryDatabase, Match } from './database.js';
import {
  type AdvisoryFilter,
  compareMatches,
  excuseFor,
  type IdentifiedPackage,
  identify,
  passesFilter,
  type Uncovered,
} from './findings.js';

export type SignedMark = Mark & Pick<LogEvent, 'actor' | 'reason'>;

export interface AdvisoryExposure extends Match, Exposure<SignedMark> {
  /** The package that began it. `through` names every version that had the flaw. */
  package: IdentifiedPackage;
  environment: string;
  seconds: number;
  /** The part of it that came after the advisory. Null where the feed gives no date. */
  seconds_after_published: number | null;
  /** An ignore list does not change what happened, so the exposure is listed all the same. */
  ignored: boolean;
}

/** What an environment holds from one event on. */
export interface EnvironmentSwitch {
  at: SignedMark;
  environment: string;
  packages: IdentifiedPackage[];
}

/** Follows a replay. It needs no feed, so that the feeds can be read afterwards for just the packages that it saw. */
export class EnvironmentHistory {
  readonly switches: EnvironmentSwitch[] = [];
  /** By id, every package that an environment has held, even if gc has since removed it. */
  readonly packages = new Map<string, IdentifiedPackage>();

  /** With `only`, it follows that environment alone. */
  constructor(private readonly only?: string) {}

  readonly observe = (event: LogEvent, state: State): void => {
    const subject = subjectOf(event);
    const known = subject?.kind === 'package' ? this.packages.get(subject.name) : undefined;
    const row = known && state.packages.get(known.id);
    // Provenance that came later can say which release the package was from all along.
    if (row) known.upstream = identify(row).upstream;
    if (subject?.kind !== 'environment' || (this.only ?? subject.name) !== subject.name) return;

    const { name } = subject;
    const { generation, seq } = state.environments.get(name) ?? {};
    if (seq !== event.seq) return;
    const lock = generation === undefined ? [] : (getGeneration(state, { name, generation })?.packages ?? []);
    const packages = withoutConfigured(lock).map(({ id, name, version, revision }) => {
      const stored = state.packages.get(id);
      const item = this.packages.get(id) ?? (stored ? identify(stored) : { id, name, version, revision });
      this.packages.set(id, item);
      return item;
    });
    this.switches.push({
      at: { ...markOf(event), actor: event.actor, reason: event.reason },
      environment: name,
      packages,
    });
  };
}

/** An exposure that has not ended is counted up to `until`. They come in the order in which they began. */
export function findExposures(
  switches: readonly EnvironmentSwitch[],
  database: AdvisoryDatabase,
  filter: AdvisoryFilter,
  until: Date,
): AdvisoryExposure[] {
  const spans = new Spans<SignedMark>();
  const openKeys = new Map<string, Set<string>>();
  const begun: { exposure: Exposure<SignedMark>; match: Match; item: IdentifiedPackage; environment: string }[] = [];
  for (const { at, environment, packages } of switches) {
    const keys = new Set<string>();
    for (const item of packages) {
      for (const match of database.assess(item.upstream).matches) {
        if (!passesFilter(match, filter)) continue;
        // An upgrade to a version that still has the flaw does not end the exposure.
        const key = `${environment} ${item.name} ${database.flawOf(match.id)}`;
        const wasOpen = spans.isOpen(key);
        keys.add(key);
        spans.set(key, [packageLabel(item)], at);
        const exposure = spans.of(key).at(-1);
        if (exposure && !wasOpen) begun.push({ exposure, match, item, environment });
      }
    }
    for (const key of openKeys.get(environment) ?? []) if (!keys.has(key)) spans.set(key, [], at);
    openKeys.set(environment, keys);
  }
  return begun
    .map(({ exposure, match, item, environment }) => {
      const end = exposure.ended ? Date.parse(exposure.ended.time) : until.getTime();
      const since = (time: string): number => Math.max(0, Math.round((end - Date.parse(time)) / 1000));
      const seconds = since(exposure.began.time);
      return {
        ...match,
        package: item,
        environment,
        ...exposure,
        seconds,
        seconds_after_published: match.published === null ? null : Math.min(seconds, since(match.published)),
        ignored: excuseFor(match, item, filter) !== undefined,
      };
    })
    .sort((a, b) => a.began.seq - b.began.seq || compareText(a.package.name, b.package.name) || compareMatches(a, b));
}

/** Every package that was ever in an environment, and whose exposures are therefore not all known. */
export function findUncovered(switches: readonly EnvironmentSwitch[], database: AdvisoryDatabase): Uncovered[] {
  const uncovered = new Map<string, Uncovered>();
  for (const { environment, packages } of switches) {
    for (const item of packages) {
      const reason = database.assess(item.upstream).uncovered;
      if (reason === undefined) continue;
      const environments = [...new Set([...(uncovered.get(item.id)?.environments ?? []), environment])];
      uncovered.set(item.id, { ...item, environments, reason });
    }
  }
  return [...uncovered.values()].sort(comparePackages);
}
