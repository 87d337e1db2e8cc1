import { resolverError } from './errors.js';
import { LIMIT_FLAGS, type LimitName, type Limits } from './limits.js';

/** The most that a resolution used of each thing that is limited, and how much it had to search. */
export interface Stats {
  time_ms: number;
  memory_bytes: number;
  dependency_depth: number;
  candidates_per_package: number;
  total_candidates: number;
  sat_variables: number;
  sat_clauses: number;
  decisions: number;
  conflicts: number;
}

const STEPS_BETWEEN_CLOCK_READINGS = 8192;

/** Every loop of the resolver reports its steps here, and everything that it keeps is paid for before it is made. */
export class Budget {
  readonly stats: Stats = {
    time_ms: 0,
    memory_bytes: 0,
    dependency_depth: 0,
    candidates_per_package: 0,
    total_candidates: 0,
    sat_variables: 0,
    sat_clauses: 0,
    decisions: 0,
    conflicts: 0,
  };

  private readonly started: number;
  private stepsLeft = STEPS_BETWEEN_CLOCK_READINGS;

  constructor(
    private readonly limits: Limits,
    private readonly now: () => number,
  ) {
    this.started = now();
  }

  step(count = 1): void {
    this.stepsLeft -= count;
    if (this.stepsLeft <= 0) this.checkTime();
  }

  checkTime(): void {
    this.stepsLeft = STEPS_BETWEEN_CLOCK_READINGS;
    this.stats.time_ms = Math.ceil(this.now() - this.started);
    if (this.stats.time_ms > this.limits.max_resolution_time_ms) {
      this.exceed('max_resolution_time_ms', 'resolving takes too long');
    }
  }

  allocate(bytes: number): void {
    this.stats.memory_bytes += bytes;
    if (this.stats.memory_bytes > this.limits.max_memory_bytes) {
      this.exceed('max_memory_bytes', 'resolving needs too much memory');
    }
  }

  reachDepth(depth: number, name: string): void {
    this.stats.dependency_depth = Math.max(this.stats.dependency_depth, depth);
    if (depth > this.limits.max_dependency_depth) this.exceed('max_dependency_depth', `${name} lies too deep`);
  }

  offerCandidates(count: number, name: string): void {
    this.stats.candidates_per_package = Math.max(this.stats.candidates_per_package, count);
    if (count > this.limits.max_candidates_per_package) {
      this.exceed('max_candidates_per_package', `${name} has too many candidates`);
    }
  }

  addCandidate(): void {
    if (++this.stats.total_candidates > this.limits.max_total_candidates) {
      this.exceed('max_total_candidates', 'the profile reaches too many packages');
    }
  }

  useVariables(count: number): void {
    this.stats.sat_variables = count;
    if (count > this.limits.max_sat_variables) this.exceed('max_sat_variables', 'resolving needs too many variables');
  }

  addClause(): void {
    this.stats.sat_clauses++;
    this.expectClauses(this.stats.sat_clauses);
  }

  /** Refuses early what is sure to take `count` clauses. */
  expectClauses(count: number): void {
    if (count > this.limits.max_sat_clauses) this.exceed('max_sat_clauses', 'resolving needs too many clauses');
  }

  /** Runs a search that keeps nothing, so that only its time stays spent. */
  borrow<Result>(work: () => Result): Result {
    const { memory_bytes, sat_clauses } = this.stats;
    this.stats.sat_clauses = 0;
    try {
      return work();
    } finally {
      Object.assign(this.stats, { memory_bytes, sat_clauses });
    }
  }

  private exceed(limit: LimitName, cause: string): never {
    const hint = `If you trust these packages, raise the limit with --${LIMIT_FLAGS[limit]}.`;
    throw resolverError('resolver_limit', `${cause}: the limit ${limit} is ${this.limits[limit]}`, hint);
  }
}
