import type { Candidate, CandidateSource } from '../resolver/candidate.js';
import { DEFAULT_LIMITS } from '../resolver/limits.js';
import { resolve } from '../resolver/resolve.js';
import { about, errorCode } from '../system/errors.js';

/** The packages of one name, any of which will do. */
export interface Wanted {
  name: string;
  among: readonly Candidate[];
}

/** The ids of what is wanted and all that it needs. Given a `platform`, none is for another. */
export function closureOf(wanted: readonly Wanted[], source: CandidateSource, platform?: string): string[] {
  const among = new Map(wanted.map((each) => [each.name, each.among]));
  if (wanted.length > 1 && among.size === wanted.length) {
    try {
      return solve(among, source, platform);
    } catch (error) {
      if (errorCode(error) !== 'no_solution') throw error;
    }
  }
  // A store may hold what no one environment can, such as two versions of a package.
  const apart = wanted.flatMap((each) =>
    about(each.name, () => solve(new Map([[each.name, each.among]]), source, platform)),
  );
  return [...new Set(apart)];
}

function solve(among: ReadonlyMap<string, readonly Candidate[]>, source: CandidateSource, platform?: string): string[] {
  const requirements = [...among.keys()].map((name) => ({ name, version: '*' }));
  const { packages } = resolve(
    { requirements, asker: 'command', platform, limits: DEFAULT_LIMITS, now: () => performance.now() },
    { ...source, candidatesFor: (name) => among.get(name) ?? source.candidatesFor(name) },
  );
  return packages.map(({ candidate }) => candidate.id);
}
