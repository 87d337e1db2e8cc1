import { parseRequirement } from '../../src/packages/constraint.js';
import { indexByName } from '../../src/resolver/candidate.js';
import { DEFAULT_LIMITS } from '../../src/resolver/limits.js';
import { resolve } from '../../src/resolver/resolve.js';

/** A candidate from text such as `pkg('app 1.0', ['lib>=2'], { conflicts: ['old'] })`. */
export function pkg(label, needs = [], more = {}) {
  const [name, version] = label.split(' ');
  const dependencies = needs.map(parseRequirement);
  return { id: label, name, version, revision: 1, provides: [], conflicts: [], replaces: [], dependencies, ...more };
}

export function sourceOf(candidates) {
  const index = indexByName(candidates);
  return {
    candidatesFor: (name) => index.get(name) ?? [],
    names: () => index.keys(),
  };
}

export function solve(requests, candidates, { limits = {}, ...options } = {}) {
  const request = {
    requirements: requests.map(parseRequirement),
    limits: { ...DEFAULT_LIMITS, ...limits },
    now: () => performance.now(),
    ...options,
  };
  return resolve(request, Array.isArray(candidates) ? sourceOf(candidates) : candidates);
}

export function idsOf(resolution) {
  return resolution.packages.map(({ candidate }) => candidate.id);
}

export function range(count) {
  return Array.from({ length: count }, (_, index) => index);
}

/** One pigeon more than there are holes. No proof that it cannot be done is short. */
export function pigeonhole(holes) {
  const pigeons = range(holes + 1).map((pigeon) => `pigeon${pigeon}`);
  const candidates = pigeons.flatMap((name, pigeon) =>
    range(holes).flatMap((hole) => [pkg(`${name} ${hole}`, [`hole${hole}=${pigeon}`]), pkg(`hole${hole} ${pigeon}`)]),
  );
  return { pigeons, candidates };
}
