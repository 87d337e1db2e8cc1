import { packageLabel, type PackageRef } from '../events/catalogue/packages.js';
import type { Lockfile } from '../events/catalogue/profiles.js';
import type { Requirement } from '../packages/constraint.js';
import type { PackageRow, ProfileRow } from '../projections/rows.js';
import type { State } from '../projections/state.js';
import { type Candidate, type CandidateSource } from '../resolver/candidate.js';
import type { Resolution, ResolveRequest } from '../resolver/resolve.js';
import { about, defineErrors, Exit, inputError } from '../system/errors.js';
import { standingOf } from '../trust/standing.js';
import { didYouMean } from '../validation/suggest.js';
import { faultInChoice, resolveExactly, resolveWithIds } from './exact-builds.js';
import { usablePackages } from './usable-packages.js';

export const profileError = defineErrors({
  profile_exists: Exit.failed,
  not_in_profile: Exit.failed,
  lock_invalid: Exit.security,
});

export interface SolveOptions extends Omit<ResolveRequest, 'requirements'> {
  /** Packages that the store could get, such as those in a cache. */
  readonly extra?: CandidateSource;
  /** The builds to take, all of them and no others. */
  readonly exactly?: readonly PackageRef[];
  /** It is false where the lock's maintainer scripts are to be skipped. */
  readonly configure?: boolean;
}

export type ProfileDraft = Pick<ProfileRow, 'name' | 'packages' | 'lock'>;

/** A name that is there already keeps its place, and takes the new constraint. */
export function withRequests(profile: ProfileDraft, wanted: readonly Requirement[]): ProfileDraft {
  const given = new Map(wanted.map(({ name, version }) => [name, version]));
  const twice = wanted.find(({ name, version }) => given.get(name) !== version);
  if (twice) throw inputError('usage', `${twice.name} is named twice`, 'Join its constraints, as in ">=1,<2".');
  const packages = new Map([...profile.packages, ...wanted].map((request) => [request.name, request]));
  return { ...profile, packages: [...packages.values()] };
}

export function withoutRequests(profile: ProfileDraft, unwanted: readonly string[]): ProfileDraft {
  assertHolds(profile.name, profile.packages, unwanted);
  return { ...profile, packages: profile.packages.filter(({ name }) => !unwanted.includes(name)) };
}

/** Chooses packages for a profile. Unless `options` name another lock, it starts from the profile's own. */
export function solveProfile(state: State, profile: ProfileDraft, options: SolveOptions): Resolution {
  const { locked = profile.lock ?? [], upgrade = [] } = options;
  if (upgrade !== 'all') assertHolds(profile.name, [...locked, ...profile.packages], upgrade);
  const source = storeSource(state, options.extra);
  const request = { ...options, requirements: profile.packages, locked };
  const isStored = (id: string): boolean => state.packages.get(id) !== undefined;
  return about(`profile ${profile.name}`, () =>
    options.exactly ? resolveExactly(request, options.exactly, source, isStored) : resolveWithIds(request, source),
  );
}

export function lockOf({ packages }: Resolution): Lockfile {
  return packages.map(({ candidate: { id, name, version, revision }, requested }) => ({
    id,
    name,
    version,
    revision,
    requested,
  }));
}

/** The rule for a lock, whoever chose it: its packages are usable, meet the profile together, and none is a stray. */
export function assertLockHolds(state: State, { name, packages, lock = [] }: ProfileRow): void {
  const chosen = usablePackages(state, lock).map((row) => candidateOf(state, row));
  const mislabelled = lock.find((entry, index) => packageLabel(entry) !== packageLabel(chosen[index] ?? entry));
  const fault = mislabelled ? `${mislabelled.id} is not ${packageLabel(mislabelled)}` : faultInChoice(packages, chosen);
  if (fault === undefined) return;
  throw profileError(
    'lock_invalid',
    `the lock of profile ${name} is wrong: ${fault}`,
    `Run \`axiom resolve ${name}\`.`,
  );
}

function assertHolds(profile: string, held: readonly { name: string }[], wanted: readonly string[]): void {
  const names = new Set(held.map(({ name }) => name));
  const name = wanted.find((each) => !names.has(each));
  if (name === undefined) return;
  const hint = `${didYouMean(name, names)}\`axiom profile-show ${profile}\` shows what it has.`;
  throw profileError('not_in_profile', `profile ${profile} does not list ${name}`, hint);
}

/** The stored packages, and any `extra` that the store does not have. */
export function storeSource(state: State, extra?: CandidateSource): CandidateSource {
  return {
    // One row at a time, so that the limits can stop a name with too many.
    *candidatesFor(name) {
      for (const id of state.package_names.get(name) ?? []) {
        const row = state.packages.get(id);
        if (row) yield candidateOf(state, row);
      }
      for (const candidate of extra?.candidatesFor(name) ?? []) if (!state.packages.get(candidate.id)) yield candidate;
    },
    names: () => [...state.package_names.entries().map(([name]) => name), ...(extra?.names?.() ?? [])],
  };
}

function candidateOf(state: State, row: PackageRow): Candidate {
  const unusable = standingOf(row, state.keys).usable ? undefined : 'it rests on a revoked key';
  return { ...row.metadata, id: row.id, unusable };
}
