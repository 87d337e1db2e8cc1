import type { Requirement } from '../packages/constraint.js';
import { compareText } from '../validation/text.js';
import { Budget, type Stats } from './budget.js';
import type { Candidate, CandidateSource } from './candidate.js';
import { BYTES, type Need, type Node } from './catalogue.js';
import { describeCycle, findCycles } from './cycles.js';
import { resolverError } from './errors.js';
import { explain } from './explain.js';
import type { Limits } from './limits.js';
import { type Attempt, attemptPlatforms } from './platforms.js';
import { type Locked, preferencesFor } from './preferences.js';
import { buildProblem } from './problem.js';
import { prune } from './prune.js';
import { search } from './search.js';

export interface ResolveRequest {
  /** Where two cannot both have their newest version, the earlier one does. */
  readonly requirements: readonly Requirement[];
  /** The existing lock, whose packages stay where they still fit. */
  readonly locked?: readonly Locked[];
  /** The locked packages to move to their newest versions. */
  readonly upgrade?: 'all' | readonly string[];
  /** What an explanation says the requirements come from, if not a profile. */
  readonly asker?: string;
  /** The machine's platform. No package for another is chosen, but for what platforms.ts allows. */
  readonly platform?: string;
  readonly refuseCycles?: boolean;
  readonly limits: Limits;
  /** A steady clock, in milliseconds. It can end a resolution, but never changes its answer. */
  readonly now: () => number;
}

export interface Resolved {
  readonly candidate: Candidate;
  /** Whether it meets a requirement of the profile itself. */
  readonly requested: boolean;
  /** The names of the packages that meet its dependencies. */
  readonly uses: readonly string[];
}

export interface Resolution {
  /** Sorted by name. */
  readonly packages: readonly Resolved[];
  readonly cycles: readonly (readonly string[])[];
  readonly stats: Stats;
}

/** Finds a solution if there is one. Throws `no_solution`, `dependency_cycle` or `resolver_limit`. */
export function resolve(request: ResolveRequest, source: CandidateSource): Resolution {
  const budget = new Budget(request.limits, request.now);
  const attempt = (platform: string | undefined): Attempt => {
    const problem = buildProblem(request.requirements, source, budget, platform, platform !== request.platform);
    const preferences = preferencesFor(problem, request.locked ?? [], request.upgrade ?? []);
    budget.allocate(BYTES.entry * preferences.wishes.length);
    return { problem, outcome: search(problem, problem.rules, preferences, budget) };
  };
  const { problem, outcome } = attemptPlatforms(request, source, attempt);
  if ('contradiction' in outcome)
    throw explain(problem, outcome.contradiction, source, budget, request.asker ?? 'profile');

  const kept = prune(problem.requests, outcome.chosen, budget);
  const requested = new Set(suppliers(problem.requests, undefined, kept, budget));
  const edges = traceSolution(requested, kept, budget);
  const cycles = findCycles(withoutNormalCycles(edges)).map((cycle) => cycle.map(nameOf));
  if (request.refuseCycles && cycles[0]) {
    const hint = 'Resolve without --strict, which allows cycles, or break this one.';
    throw resolverError('dependency_cycle', `these packages depend on each other: ${describeCycle(cycles[0])}`, hint);
  }
  const packages = Array.from(edges, ([node, targets]) => ({
    candidate: node.candidate,
    requested: requested.has(node),
    uses: targets.map(nameOf),
  })).sort((a, b) => compareText(a.candidate.name, b.candidate.name));
  budget.checkTime();
  return { packages, cycles, stats: budget.stats };
}

/** Debian's packages depend on each other by design, as libc6 and libgcc-s1 do. */
function withoutNormalCycles(edges: Map<Node, Node[]>): Map<Node, Node[]> {
  const isDebian = ({ candidate }: Node): boolean => candidate.version_scheme === 'debian';
  if (![...edges.keys()].some(isDebian)) return edges;
  return new Map(
    Array.from(edges, ([node, targets]) => [node, targets.filter((to) => !isDebian(node) || !isDebian(to))]),
  );
}

function nameOf({ candidate }: Node): string {
  return candidate.name;
}

/** What each package uses. The chains of the solution can be longer than the shortest that were reachable. */
function traceSolution(requested: ReadonlySet<Node>, kept: ReadonlySet<Node>, budget: Budget): Map<Node, Node[]> {
  const edges = new Map<Node, Node[]>();
  const depths = new Map(Array.from(requested, (node) => [node, 1]));
  for (const [node, depth] of depths) {
    budget.reachDepth(depth, nameOf(node));
    budget.allocate(BYTES.node + BYTES.entry * node.needs.length);
    const targets = suppliers(node.needs, node, kept, budget);
    for (const target of targets) if (!depths.has(target)) depths.set(target, depth + 1);
    edges.set(node, targets);
  }
  return edges;
}

/** For each need, the best of the packages that meet it. One that a package provides for itself needs no other. */
function suppliers(needs: readonly Need[], from: Node | undefined, kept: ReadonlySet<Node>, budget: Budget): Node[] {
  const found = new Set<Node>();
  for (const { name, options } of needs) {
    budget.step(options.length);
    if (from && nameOf(from) !== name && options.includes(from)) continue;
    const best = options.length === 1 ? options[0] : options.find((option) => kept.has(option));
    if (best) found.add(best);
  }
  return [...found];
}
