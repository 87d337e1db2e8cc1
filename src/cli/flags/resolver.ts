import { Flags, type Interfaces } from '@oclif/core';

import { hostPlatform } from '../../packages/host-platform.js';
import { DEFAULT_LIMITS, LIMIT_FLAGS, type LimitName, STRICT_LIMITS } from '../../resolver/limits.js';
import type { ResolveRequest } from '../../resolver/resolve.js';
import { parseDuration, parseInteger, parseSize } from '../../validation/numbers.js';

function limitFlag(limit: LimitName, summary: string, helpValue = 'N'): Interfaces.OptionFlag<string | undefined> {
  const defaults = `Default ${DEFAULT_LIMITS[limit]}, strict ${STRICT_LIMITS[limit]}.`;
  return Flags.string({ summary: `${summary} ${defaults}`, helpValue, helpGroup: 'LIMIT' });
}

export const limitFlags = {
  strict: Flags.boolean({ summary: 'For untrusted packages: lower limits, and no dependency cycles.' }),
  timeout: limitFlag('max_resolution_time_ms', 'Time to resolve in: milliseconds, or as in 30s.', 'TIME'),
  'max-memory': limitFlag('max_memory_bytes', 'Memory to resolve in: bytes, or as in 64M.', 'SIZE'),
  'max-depth': limitFlag('max_dependency_depth', 'Packages in a chain of dependencies.'),
  'max-candidates-per-package': limitFlag('max_candidates_per_package', 'Versions or providers of one name.'),
  'max-total-candidates': limitFlag('max_total_candidates', 'Packages that the profile can reach.'),
  'max-sat-variables': limitFlag('max_sat_variables', "The solver's variables."),
  'max-sat-clauses': limitFlag('max_sat_clauses', "The solver's clauses, given and learned."),
};

export type LimitFlags = { strict?: boolean } & Partial<Record<(typeof LIMIT_FLAGS)[LimitName], string>>;

/** A flag for one limit wins over `--strict`. */
export function readLimits(flags: LimitFlags): Pick<ResolveRequest, 'limits' | 'refuseCycles' | 'platform' | 'now'> {
  const preset = flags.strict ? STRICT_LIMITS : DEFAULT_LIMITS;
  const read = (limit: LimitName): number => {
    const flag = LIMIT_FLAGS[limit];
    const text = flags[flag];
    if (text === undefined) return preset[limit];
    if (limit === 'max_resolution_time_ms') return parseDuration(text, `--${flag}`, 'ms');
    return limit === 'max_memory_bytes' ? parseSize(text, `--${flag}`) : parseInteger(text, `--${flag}`, 1);
  };
  const limits = {
    max_resolution_time_ms: read('max_resolution_time_ms'),
    max_memory_bytes: read('max_memory_bytes'),
    max_dependency_depth: read('max_dependency_depth'),
    max_candidates_per_package: read('max_candidates_per_package'),
    max_total_candidates: read('max_total_candidates'),
    max_sat_variables: read('max_sat_variables'),
    max_sat_clauses: read('max_sat_clauses'),
  };
  return { limits, refuseCycles: Boolean(flags.strict), platform: hostPlatform(), now: () => performance.now() };
}
