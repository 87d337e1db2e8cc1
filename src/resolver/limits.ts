import { MiB } from '../system/sizes.js';

export const DEFAULT_LIMITS = {
  max_resolution_time_ms: 30_000,
  max_memory_bytes: 256 * MiB,
  max_dependency_depth: 100,
  max_candidates_per_package: 1_000,
  max_total_candidates: 100_000,
  max_sat_variables: 100_000,
  max_sat_clauses: 1_000_000,
};

export type LimitName = keyof typeof DEFAULT_LIMITS;
export type Limits = Readonly<Record<LimitName, number>>;

export const STRICT_LIMITS: Limits = {
  max_resolution_time_ms: 10_000,
  max_memory_bytes: 64 * MiB,
  max_dependency_depth: 50,
  max_candidates_per_package: 100,
  max_total_candidates: 10_000,
  max_sat_variables: 10_000,
  max_sat_clauses: 100_000,
};

export const LIMIT_FLAGS = {
  max_resolution_time_ms: 'timeout',
  max_memory_bytes: 'max-memory',
  max_dependency_depth: 'max-depth',
  max_candidates_per_package: 'max-candidates-per-package',
  max_total_candidates: 'max-total-candidates',
  max_sat_variables: 'max-sat-variables',
  max_sat_clauses: 'max-sat-clauses',
} as const satisfies Record<LimitName, string>;

/** Only for checking a solution, which takes no search. */
export const NO_LIMITS: Limits = {
  max_resolution_time_ms: Infinity,
  max_memory_bytes: Infinity,
  max_dependency_depth: Infinity,
  max_candidates_per_package: Infinity,
  max_total_candidates: Infinity,
  max_sat_variables: Infinity,
  max_sat_clauses: Infinity,
};

/** The limits that are above their defaults, if any are. Raising one is an override, which the log records. */
export function raisedLimits(limits: Limits): Record<string, number> | undefined {
  const defaults: Record<string, number> = DEFAULT_LIMITS;
  const raised = Object.entries(limits).filter(([name, value]) => value > (defaults[name] ?? 0));
  return raised.length > 0 ? Object.fromEntries(raised) : undefined;
}
