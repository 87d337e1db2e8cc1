// The candidates that have been read from the source, each read and paid for once.
import {
  alternativesOf,
  type Constraint,
  type Dependency,
  ESSENTIAL,
  formatDependency,
  parseConstraint,
  type Requirement,
  splitRequirement,
} from '../packages/constraint.js';
import { platformsAgree } from '../packages/platform.js';
import { DEFAULT_SCHEME, type VersionScheme } from '../packages/version.js';
import type { Budget } from './budget.js';
import { byNameThenNewest, type Candidate, type CandidateSource, claimedVersion, fits } from './candidate.js';

/** A candidate, with its place in the problem. */
export interface Node {
  readonly candidate: Candidate;
  readonly provides: readonly Requirement[];
  readonly conflicts: readonly Requirement[];
  readonly replaces: readonly Requirement[];
  /** Whether it is for another platform, which makes it unusable. */
  readonly isForeign: boolean;
  /** The length of the shortest chain from the profile. Zero until one is found. */
  depth: number;
  variable: number;
  needs: readonly Need[];
}

/** A requirement and what can meet it. Every package that states the same requirement shares one. */
export interface Need extends Dependency {
  /** The best first: by alternative, then packages of that very name, then by name, each name from new to old. */
  readonly options: readonly Node[];
  readonly unusable: readonly Node[];
  /** Everything that answers to the name, whether it fits or not. */
  readonly offers: readonly Offer[];
  /** True where the need has to be met. A need with one option has that option's variable. */
  variable: number;
}

export interface Offer {
  readonly node: Node;
  readonly name: string;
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
    private readonly platform?: string,
    /** Whether `platform` is that of the other packages, and not the machine's. */
    private readonly isGuest = false,
  ) {}

  /** `scheme` is that of the package that states the dependency. */
  need(dependency: Dependency, scheme: VersionScheme = DEFAULT_SCHEME): Need {
    const { needs } = this.listing(dependency.name);
    const text = dependency.alternatives ? formatDependency(dependency) : dependency.version;
    const key = scheme === DEFAULT_SCHEME ? text : `${scheme} ${text}`;
    const need = needs.get(key) ?? this.match(dependency, scheme);
    needs.set(key, need);
    return need;
  }

  /** Whether any usable package answers to this name. */
  has(name: string): boolean {
    return this.listing(name).offers.some(({ node }) => node.candidate.unusable === undefined);
  }

  /** The names of the usable essential packages of a version scheme, in order. */
  essentialNames(scheme: VersionScheme): string[] {
    const names = this.listing(ESSENTIAL).offers.flatMap(({ node: { candidate } }) =>
      schemeOf(candidate) === scheme && candidate.unusable === undefined ? candidate.name : [],
    );
    this.budget.step(names.length);
    return [...new Set(names)];
  }

  constraint(text: string): Constraint {
    const known = this.constraints.get(text);
    if (known) return known;
    const constraint = parseConstraint(text);
    this.budget.allocate(BYTES.need + BYTES.entry * constraint.terms.length);
    this.constraints.set(text, constraint);
    return constraint;
  }

  private match(dependency: Dependency, scheme: VersionScheme): Need {
    const { name, version, alternatives } = dependency;
    const wanted = alternativesOf(dependency);
    const options = new Set<Node>();
    const unusable = new Set<Node>();
    for (const each of wanted) {
      for (const node of this.fitting(each, scheme)) {
        if (node.candidate.unusable === undefined) this.budget.offerCandidates(options.add(node).size, name);
        else unusable.add(node);
      }
    }
    const offers = alternatives ? wanted.flatMap((each) => this.listing(each.name).offers) : this.listing(name).offers;
    const references = options.size + unusable.size + (alternatives ? offers.length : 0);
    this.budget.allocate(BYTES.need + BYTES.reference * references);
    const need = { name, version, alternatives, options: [...options], unusable: [...unusable], offers, variable: 0 };
    this.needs.push(need);
    return need;
  }

  /** A distribution's package was built against that distribution's others, so those come first for it. */
  private fitting({ name, version }: Requirement, scheme: VersionScheme): Node[] {
    const constraint = this.constraint(version);
    const own: Node[] = [];
    const others: Node[] = [];
    for (const { node, version: offered } of this.listing(name).offers) {
      this.budget.step(1 + constraint.terms.length);
      if (!fits(offered, constraint, node.candidate.version_scheme)) continue;
      (scheme === DEFAULT_SCHEME || schemeOf(node.candidate) === scheme ? own : others).push(node);
    }
    return own.concat(others);
  }

  private listing(name: string): Listing {
    const known = this.listings.get(name);
    if (known) return known;
    const offers: Offer[] = [];
    for (const candidate of this.source.candidatesFor(name)) {
      // The source may have read the whole of it again, however much of it is already held.
      this.budget.step(STEPS_PER_READ + statementCount(candidate));
      const node = this.nodes.get(candidate.id) ?? this.load(candidate);
      if (candidate.name === name) offers.push({ node, name, version: candidate.version });
      if (name === ESSENTIAL && candidate.essential) offers.push({ node, name, version: undefined });
      for (const alias of node.provides)
        if (alias.name === name) offers.push({ node, name, version: claimedVersion(alias) });
      if (node.replaces.some((replaced) => replaced.name === name)) offers.push({ node, name, version: undefined });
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
    const { id, name, version, version_scheme, revision, provides, conflicts, replaces, dependencies } = found;
    const isForeign = !platformsAgree(found.platform, this.platform);
    let { unusable } = found;
    const holder = this.isGuest ? 'the other packages are for' : 'this machine is';
    if (isForeign) unusable = `it is for ${found.platform}, and ${holder} ${this.platform}`;
    if (found.configures !== undefined) unusable = 'it holds what maintainer scripts made for one lock';
    const candidate = {
      id,
      name,
      version,
      version_scheme,
      revision,
      provides,
      conflicts,
      replaces,
      dependencies,
      libraries: found.libraries,
      platform: found.platform,
      origin: found.origin,
      unusable,
    };
    this.budget.allocate(sizeOf(candidate));
    const node = {
      candidate,
      provides: provides.map(splitRequirement),
      conflicts: conflicts.map(splitRequirement),
      replaces: replaces.map(splitRequirement),
      isForeign,
      depth: 0,
      variable: 0,
      needs: [],
    };
    this.nodes.set(id, node);
    return node;
  }
}

export function schemeOf({ version_scheme = DEFAULT_SCHEME }: Candidate): VersionScheme {
  return version_scheme;
}

function statementCount({ provides, conflicts, replaces, dependencies, libraries = [] }: Candidate): number {
  let count = provides.length + conflicts.length + replaces.length + dependencies.length + libraries.length;
  for (const { alternatives } of dependencies) count += alternatives?.length ?? 0;
  return count;
}

function sizeOf(candidate: Candidate): number {
  let characters = candidate.id.length + candidate.name.length + candidate.version.length;
  for (const { name, version, alternatives } of candidate.dependencies) {
    characters += name.length + version.length;
    for (const other of alternatives ?? []) characters += other.name.length + other.version.length;
  }
  for (const text of candidate.provides) characters += text.length;
  for (const text of candidate.conflicts) characters += text.length;
  for (const text of candidate.replaces) characters += text.length;
  for (const text of candidate.libraries ?? []) characters += text.length;
  return BYTES.node + BYTES.statement * statementCount(candidate) + BYTES.character * characters;
}
