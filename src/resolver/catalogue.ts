// The candidates that have been read from the source, each read and paid for once.
import { type Constraint, parseConstraint, type Requirement, splitRequirement } from '../packages/constraint.js';
import type { Budget } from './budget.js';
import { byNameThenNewest, type Candidate, type CandidateSource, claimedVersion, fits } from './candidate.js';

/** A candidate, with its place in the problem. */
export interface Node {
  readonly candidate: Candidate;
  readonly provides: readonly Requirement[];
  readonly conflicts: readonly Requirement[];
  readonly replaces: readonly Requirement[];
  /** The length of the shortest chain from the profile. Zero until one is found. */
  depth: number;
  variable: number;
  needs: readonly Need[];
}

/** A requirement and what can meet it. Every package that states the same requirement shares one. */
export interface Need extends Requirement {
  /** The best first: packages of that very name, then by name, each name from new to old. */
  readonly options: readonly Node[];
  readonly unusable: readonly Node[];
  /** Everything that answers to the name, whether it fits or not. */
  readonly offers: readonly Offer[];
  /** True where the need has to be met. A need with one option has that option's variable. */
  variable: number;
}

export interface Offer {
  readonly node: Node;
  readonly version: string | undefined;
}

interface Listing {
  readonly offers: readonly Offer[];
  readonly needs: Map<string, Need>;
}

/** Upper bounds on what V8 takes for each kind of object, with its entries in the lists and maps that hold it. */
export const BYTES = {
  node: 640,
  listing: 512,
  need: 512,
  statement: 192,
  entry: 96,
  reference: 16,
  character: 2,
} as const;

const STEPS_PER_READ = 32;

export class Catalogue {
  /** In the order that they were first stated. */
  readonly needs: Need[] = [];
  private readonly nodes = new Map<string, Node>();
  private readonly listings = new Map<string, Listing>();
  private readonly constraints = new Map<string, Constraint>();

  constructor(
    private readonly source: CandidateSource,
    private readonly budget: Budget,
  ) {}

  need(requirement: Requirement): Need {
    const listing = this.listings.get(requirement.name) ?? this.list(requirement.name);
    return listing.needs.get(requirement.version) ?? this.match(requirement, listing);
  }

  constraint(text: string): Constraint {
    const known = this.constraints.get(text);
    if (known) return known;
    const constraint = parseConstraint(text);
    this.budget.allocate(BYTES.need + BYTES.entry * constraint.terms.length);
    this.constraints.set(text, constraint);
    return constraint;
  }

  private match({ name, version }: Requirement, { offers, needs }: Listing): Need {
    const constraint = this.constraint(version);
    const options: Node[] = [];
    const unusable: Node[] = [];
    let last: Node | undefined;
    for (const { node, version: offered } of offers) {
      this.budget.step(1 + constraint.terms.length);
      if (node === last || !fits(offered, constraint)) continue;
      last = node;
      if (node.candidate.unusable === undefined) this.budget.offerCandidates(options.push(node), name);
      else unusable.push(node);
    }
    this.budget.allocate(BYTES.need + BYTES.reference * (options.length + unusable.length));
    const need = { name, version, options, unusable, offers, variable: 0 };
    needs.set(version, need);
    this.needs.push(need);
    return need;
  }

  private list(name: string): Listing {
    const offers: Offer[] = [];
    for (const candidate of this.source.candidatesFor(name)) {
      // The source may have read the whole of it again, however much of it is already held.
      this.budget.step(STEPS_PER_READ + statementCount(candidate));
      const node = this.nodes.get(candidate.id) ?? this.load(candidate);
      if (candidate.name === name) offers.push({ node, version: candidate.version });
      for (const alias of node.provides) if (alias.name === name) offers.push({ node, version: claimedVersion(alias) });
      if (node.replaces.some((replaced) => replaced.name === name)) offers.push({ node, version: undefined });
    }
    this.budget.allocate(BYTES.listing + BYTES.entry * offers.length);
    const isStandIn = ({ node }: Offer): number => Number(node.candidate.name !== name);
    offers.sort((a, b) => {
      this.budget.step();
      return isStandIn(a) - isStandIn(b) || byNameThenNewest(a.node.candidate, b.node.candidate);
    });
    const listing = { offers, needs: new Map<string, Need>() };
    this.listings.set(name, listing);
    return listing;
  }

  private load(found: Candidate): Node {
    // Only these fields are held on to, so only these have to be paid for.
    const { id, name, version, revision, provides, conflicts, replaces, dependencies, unusable } = found;
    const candidate = { id, name, version, revision, provides, conflicts, replaces, dependencies, unusable };
    this.budget.allocate(sizeOf(candidate));
    const node = {
      candidate,
      provides: provides.map(splitRequirement),
      conflicts: conflicts.map(splitRequirement),
      replaces: replaces.map(splitRequirement),
      depth: 0,
      variable: 0,
      needs: [],
    };
    this.nodes.set(id, node);
    return node;
  }
}

function statementCount({ provides, conflicts, replaces, dependencies }: Candidate): number {
  return provides.length + conflicts.length + replaces.length + dependencies.length;
}

function sizeOf(candidate: Candidate): number {
  let characters = candidate.id.length + candidate.name.length + candidate.version.length;
  for (const { name, version } of candidate.dependencies) characters += name.length + version.length;
  for (const text of candidate.provides) characters += text.length;
  for (const text of candidate.conflicts) characters += text.length;
  for (const text of candidate.replaces) characters += text.length;
  return BYTES.node + BYTES.statement * statementCount(candidate) + BYTES.character * characters;
}
