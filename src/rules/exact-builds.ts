// Asking for exact builds: one package by its id, or all of an environment's by a lock file. The resolver knows only
// versions, so both work by hiding every other candidate from it.
import { packageLabel, type PackageRef } from '../events/catalogue/packages.js';
import { ANY_VERSION, type Requirement } from '../packages/constraint.js';
import { buildIdOf } from '../packages/statement.js';
import { findPackage } from '../projections/find-packages.js';
import type { State } from '../projections/state.js';
import { type Candidate, type CandidateSource, indexByName } from '../resolver/candidate.js';
import { faultInSolution } from '../resolver/check-solution.js';
import { type Resolution, resolve, type ResolveRequest } from '../resolver/resolve.js';
import { type AxiomError, defineErrors, Exit } from '../system/errors.js';
import { abridge, compareText } from '../validation/text.js';

export const exactError = defineErrors({ build_unavailable: Exit.failed, lock_outdated: Exit.failed });

export const UPDATE_LOCK_HINT =
  'Run `axiom apply` with --upgrade on one host, and give its new lock file to the others.';

/** The id, or start of one, that a requirement such as `jq@sha256:3f9a1c07` asks for. */
function idOf({ version }: Requirement): string | undefined {
  return /^sha256:([0-9a-f]{8,64})$/.exec(version)?.[1];
}

/** Rewrites each stored package's bare id as its name with that id, which is how a profile keeps it. */
export function withNamesForIds(state: State, wanted: readonly Requirement[]): Requirement[] {
  return wanted.map((request) => {
    const { name, version } = request;
    const isId = version === ANY_VERSION && /^[0-9a-f]{8,64}$/.test(name);
    // A whole id wins, so that no package can stand in for another by taking its id as a name.
    if (!isId || (name.length < 64 && state.packages.values(name).length === 0)) return request;
    const row = findPackage(state, name);
    return row.id.startsWith(name) ? { name: row.name, version: `sha256:${row.id}` } : request;
  });
}

/** Why these packages are not what the requirements ask for, with or without ids, if they are not. */
export function faultInChoice(requirements: readonly Requirement[], chosen: readonly Candidate[]): string | undefined {
  const unmet = requirements.find((request) => {
    const id = idOf(request);
    return id !== undefined && !chosen.some((one) => one.name === request.name && one.id.startsWith(id));
  });
  return unmet ? `it lacks ${unmet.name}@${unmet.version}` : faultInSolution(withoutIds(requirements), chosen);
}

/** Resolves requirements of which some may ask for an id. */
export function resolveWithIds(request: ResolveRequest, source: CandidateSource): Resolution {
  const builds = new Map<string, Candidate>();
  for (const wanted of request.requirements) {
    const id = idOf(wanted);
    if (id === undefined) continue;
    const build = [...source.candidatesFor(wanted.name)].find(
      (one) => one.name === wanted.name && one.id.startsWith(id),
    );
    const hint = 'Import it, or see the builds in `axiom list`.';
    if (!build) throw exactError('build_unavailable', `no build of ${wanted.name} has the id ${id}`, hint);
    builds.set(wanted.name, build);
  }
  if (builds.size === 0) return resolve(request, source);
  const narrowed: CandidateSource = {
    *candidatesFor(name) {
      for (const one of source.candidatesFor(name))
        if ((builds.get(name) ?? builds.get(one.name) ?? one).id === one.id) yield one;
    },
  };
  return resolve({ ...request, requirements: withoutIds(request.requirements) }, narrowed);
}

/**
 * Takes exactly the builds of a lock. A repository's offer has no id until it has been converted, so one of the right
 * version stands in. The change that imports it resolves again among stored packages alone, where only the id counts.
 */
export function resolveExactly(
  request: ResolveRequest,
  lock: readonly PackageRef[],
  source: CandidateSource,
  isStored: (id: string) => boolean,
): Resolution {
  const found = lock.map((entry) => {
    const label = packageLabel(entry);
    const releases = [...source.candidatesFor(entry.name)].filter((one) => packageLabel(one) === label);
    return releases.find(({ id }) => id === entry.id) ?? releases.find(({ id }) => !isStored(id));
  });
  const missing = lock.filter((_, index) => !found[index]).map((ref) => `${packageLabel(ref)} [${buildIdOf(ref.id)}]`);
  if (missing.length > 0) {
    const hint = 'Import the same builds, or add the cache or repository that they came from.';
    throw exactError('build_unavailable', `the lock file names builds that cannot be had: ${abridge(missing)}`, hint);
  }

  const chosen = found.filter((one) => one !== undefined);
  const fault = faultInChoice(request.requirements, chosen);
  if (fault !== undefined) throw outdated(fault);
  const index = indexByName(chosen);
  const requirements = withoutIds(request.requirements);
  const resolution = resolve({ ...request, requirements }, { candidatesFor: (name) => index.get(name) ?? [] });
  // A lock may hold two alternatives of which one would do.
  const resolved = new Map(resolution.packages.map((item) => [item.candidate.id, item]));
  const packages = chosen.map((candidate) => resolved.get(candidate.id) ?? { candidate, requested: false, uses: [] });
  return { ...resolution, packages: packages.sort((a, b) => compareText(a.candidate.name, b.candidate.name)) };
}

function outdated(fault: string): AxiomError {
  return exactError('lock_outdated', `the lock file does not fit: ${fault}`, UPDATE_LOCK_HINT);
}

export function withoutIds(requirements: readonly Requirement[]): Requirement[] {
  return requirements.map((request) => (idOf(request) ? { name: request.name, version: ANY_VERSION } : request));
}
