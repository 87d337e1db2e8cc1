// Which advisories the packages of a state have. It reads no clock, disk or network, so any replay can be asked.
import type { PackageRef } from '../../events/catalogue/packages.js';
import { parseConstraint, satisfies } from '../../packages/constraint.js';
import { isVersion } from '../../packages/version.js';
import { currentGeneration, currentGenerations } from '../../projections/environments.js';
import { allPackages, comparePackages } from '../../projections/find-packages.js';
import type { PackageRow } from '../../projections/rows.js';
import type { State } from '../../projections/state.js';
import { withoutConfigured } from '../../rules/configured.js';
import { storedPackages } from '../../rules/usable-packages.js';
import { compareText, shellQuote } from '../../validation/text.js';
import type { AdvisoryDatabase, Match, Upstream } from './database.js';
import { familyOf } from './ecosystems.js';
import { findExcuse, type IgnoreEntry } from './ignore.js';
import { rankOf, type Rating, reaches } from './severity.js';

export interface IdentifiedPackage extends PackageRef {
  upstream?: Upstream;
}

export interface InstalledPackage extends IdentifiedPackage {
  /** `pin` is the profile's constraint on the package, in the package's own versions, where it has one. */
  environments: { name: string; pin?: (version: string) => boolean }[];
}

export interface AdvisoryFilter {
  severity?: Rating;
  /** Whether to leave out what has no fix. */
  fixable?: boolean;
  /** Only the entries that are in force. */
  ignore?: readonly IgnoreEntry[];
}

export interface AdvisoryFinding extends Match {
  package: IdentifiedPackage;
  environments: string[];
  /** What would bring in the fix, once a source offers it. */
  command: string | null;
}

export interface Uncovered extends IdentifiedPackage {
  environments: string[];
  reason: string;
}

export interface AdvisoryFindings {
  /** False if an environment has one of `advisories`. */
  ok: boolean;
  /** How many packages were looked at. */
  packages: number;
  advisories: AdvisoryFinding[];
  ignored: (AdvisoryFinding & Pick<IgnoreEntry, 'reason' | 'expires'>)[];
  /** How many were left out for their severity, or for having no fix. */
  filtered: number;
  uncovered: Uncovered[];
}

/** A `.deb` does not say which release it is from. Its repository does, and so does the version of a Debian update. */
export function upstreamOf({
  metadata: { upstream },
  provenance,
}: Pick<PackageRow, 'provenance'> & { metadata: { upstream?: Upstream } }): Upstream | undefined {
  const fromRepository = provenance?.upstream?.ecosystem;
  if (upstream && fromRepository && familyOf(fromRepository) === upstream.ecosystem)
    return { ...upstream, ecosystem: fromRepository };
  const release = upstream?.ecosystem === 'Debian' ? /[+~]deb(\d+)u\d+$/.exec(upstream.version)?.[1] : undefined;
  return upstream && release ? { ...upstream, ecosystem: `Debian:${release}` } : upstream;
}

export function identify(row: Omit<PackageRow, 'seq' | 'imported_seq' | 'imported_at'>): IdentifiedPackage {
  const { id, name, version, revision } = row;
  return { id, name, version, revision, upstream: upstreamOf(row) };
}

export function upstreamsOf(packages: Iterable<IdentifiedPackage>): Upstream[] {
  return [...packages].flatMap(({ upstream }) => upstream ?? []);
}

/** The packages of one environment or of all. With `all`, also those that are only stored. */
export function installedPackages(
  state: State,
  { env, all }: { env?: string; all?: boolean } = {},
): InstalledPackage[] {
  const found = new Map<string, InstalledPackage>();
  const entryOf = (row: PackageRow): InstalledPackage => {
    const entry = found.get(row.id) ?? { ...identify(row), environments: [] };
    found.set(row.id, entry);
    return entry;
  };
  for (const { name, profile, packages } of env === undefined
    ? currentGenerations(state)
    : [currentGeneration(state, env)]) {
    const requests = new Map(state.profiles.get(profile)?.packages.map((request) => [request.name, request.version]));
    for (const row of storedPackages(state, packages)) {
      entryOf(row).environments.push({ name, pin: pinOf(row, requests.get(row.name)) });
    }
  }
  if (all) allPackages(state).forEach(entryOf);
  return [...found.values()].sort(comparePackages);
}

export function pinOf(
  { metadata }: Pick<PackageRow, 'metadata'>,
  constraint: string | undefined,
): InstalledPackage['environments'][number]['pin'] {
  if (constraint === undefined) return undefined;
  return (version) => satisfies(version, parseConstraint(constraint), metadata.version_scheme);
}

export function passesFilter({ severity, fixed }: Match, filter: AdvisoryFilter): boolean {
  return (!filter.severity || reaches(severity, filter.severity)) && (!filter.fixable || fixed !== null);
}

export function excuseFor(
  match: Match,
  item: IdentifiedPackage,
  { ignore = [] }: AdvisoryFilter,
): IgnoreEntry | undefined {
  return findExcuse(ignore, match, [item.name, item.upstream?.name ?? item.name]);
}

export function findAdvisories(
  installed: readonly InstalledPackage[],
  database: AdvisoryDatabase,
  filter: AdvisoryFilter = {},
): AdvisoryFindings {
  const found: Omit<AdvisoryFindings, 'ok' | 'packages'> = { advisories: [], ignored: [], filtered: 0, uncovered: [] };
  // The configured package is only what the others' scripts wrote, and no feed could list it.
  const software = withoutConfigured(installed);
  for (const { environments: holders, ...item } of software) {
    const environments = holders.map(({ name }) => name);
    const { matches, uncovered } = database.assess(item.upstream);
    if (uncovered !== undefined) found.uncovered.push({ ...item, environments, reason: uncovered });
    for (const match of matches.toSorted(compareMatches)) {
      const commands = holders.flatMap((holder) => (match.fixed === null ? [] : fixCommand(item, holder, match.fixed)));
      const finding = {
        ...match,
        package: item,
        environments,
        command: commands.length > 0 ? commands.join(' && ') : null,
      };
      const excuse = excuseFor(match, item, filter);
      if (!passesFilter(match, filter)) found.filtered++;
      else if (excuse) found.ignored.push({ ...finding, reason: excuse.reason, expires: excuse.expires });
      else found.advisories.push(finding);
    }
  }
  const ok = found.advisories.every(({ environments }) => environments.length === 0);
  return { ok, packages: software.length, ...found };
}

/** The most severe comes first. */
export function compareMatches(a: Match, b: Match): number {
  return rankOf(b.severity) - rankOf(a.severity) || compareText(a.id, b.id);
}

/** `upgrade` keeps to the profile, so a constraint that rules the fix out has to be replaced. */
function fixCommand(
  item: IdentifiedPackage,
  { name, pin }: InstalledPackage['environments'][number],
  fixed: string,
): string {
  // Only where the package is numbered as its upstream is can the fix be named as one of its versions.
  const isComparable = item.version === item.upstream?.version && isVersion(fixed);
  if (!pin || !isComparable || pin(fixed)) return `axiom upgrade ${item.name} --env ${name}`;
  return `axiom install ${shellQuote(`${item.name}>=${fixed}`)} --env ${name}`;
}
