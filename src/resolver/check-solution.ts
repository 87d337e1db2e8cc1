import { formatDependency, type Requirement } from '../packages/constraint.js';
import { platformsAgree } from '../packages/platform.js';
import { Budget } from './budget.js';
import { type Candidate, type CandidateSource, indexByName } from './candidate.js';
import { Catalogue } from './catalogue.js';
import { NO_LIMITS } from './limits.js';
import { buildProblem } from './problem.js';

/** Why these packages, all together, are no solution. It does not search, so a forged lock cannot make it hang. */
export function faultInSolution(
  requirements: readonly Requirement[],
  chosen: readonly Candidate[],
): string | undefined {
  const names = new Set<string>();
  for (const { name } of chosen) {
    if (names.has(name)) return `it holds ${name} twice`;
    names.add(name);
  }
  const platforms = [...new Set(chosen.flatMap(({ platform }) => platform ?? []))];
  for (const platform of platforms) {
    const other = platforms.find((each) => !platformsAgree(platform, each));
    if (other !== undefined) return `it holds packages for both ${platform} and ${other}`;
  }
  const { rules, versions } = buildProblem(requirements, sourceOf(chosen), new Budget(NO_LIMITS, () => 0));
  for (const rule of rules) {
    if ('other' in rule) return `${rule.from.candidate.name} excludes ${rule.other.candidate.name}`;
    if ('need' in rule && rule.need.options.length === 0) return `it lacks ${formatDependency(rule.need)}`;
  }
  const stray = chosen.find(({ name }) => !versions.has(name));
  return stray && `nothing needs ${stray.name}`;
}

/** The ids of the packages of a solution that meet the requirements themselves: for each, the best that does. */
export function requestedAmong(requirements: readonly Requirement[], chosen: readonly Candidate[]): Set<string> {
  const catalogue = new Catalogue(sourceOf(chosen), new Budget(NO_LIMITS, () => 0));
  return new Set(requirements.flatMap((requirement) => catalogue.need(requirement).options[0]?.candidate.id ?? []));
}

function sourceOf(chosen: readonly Candidate[]): CandidateSource {
  const index = indexByName(chosen);
  return { candidatesFor: (name) => index.get(name) ?? [] };
}
