// Everything that a profile can reach, and the rules that a solution has to keep.
import { ANY_VERSION, type Dependency, type Requirement } from '../packages/constraint.js';
import { DEFAULT_SCHEME } from '../packages/version.js';
import type { Budget } from './budget.js';
import { byNameThenNewest, type CandidateSource, claimedVersion, fits } from './candidate.js';
import { BYTES, Catalogue, type Need, type Node, type Offer, schemeOf } from './catalogue.js';
import { append } from './groups.js';

export type Rule =
  /** Without `from`, the profile asks for it. */
  | { readonly kind: 'needs'; readonly from: Node | undefined; readonly need: Need }
  | { readonly kind: 'conflicts' | 'replaces'; readonly from: Node; readonly other: Node; readonly stated: Requirement }
  | { readonly kind: 'one-version'; readonly name: string; readonly versions: readonly Node[] };

export interface Problem {
  readonly requests: readonly Need[];
  /** Nearest to the profile first. A node's variable is its index here. */
  readonly nodes: readonly Node[];
  /** The needs that have several options. Their variables follow those of the nodes. */
  readonly choices: readonly Need[];
  /** The nodes of each name, newest first. */
  readonly versions: ReadonlyMap<string, readonly Node[]>;
  readonly rules: readonly Rule[];
}

export function buildProblem(
  requirements: readonly Requirement[],
  source: CandidateSource,
  budget: Budget,
  platform?: string,
  isGuest = false,
): Problem {
  const catalogue = new Catalogue(source, budget, platform, isGuest);
  const nodes: Node[] = [];
  const rules: Rule[] = [];
  // Each of a distribution's packages needs its essential set. Saying so of those through which the others are reached
  // has the same effect, with far fewer rules.
  const entrances = new Set<Node>();
  const addRule = (rule: Rule): void => {
    budget.allocate(BYTES.entry);
    budget.expectClauses(rules.push(rule));
  };
  const follow = (dependency: Dependency, from: Node | undefined): Need => {
    const known = catalogue.needs.length;
    const need = catalogue.need(dependency, from?.candidate.version_scheme);
    addRule({ kind: 'needs', from, need });
    budget.step();
    if (catalogue.needs.length === known) return need;
    const scheme = from ? schemeOf(from.candidate) : DEFAULT_SCHEME;
    for (const option of need.options) {
      if (![scheme, DEFAULT_SCHEME].includes(schemeOf(option.candidate))) entrances.add(option);
      if (option.depth > 0) continue;
      option.depth = (from?.depth ?? 0) + 1;
      option.variable = nodes.push(option) - 1;
      budget.reachDepth(option.depth, option.candidate.name);
      budget.addCandidate();
    }
    return need;
  };

  // Breadth first: the list grows as it is walked.
  const requests = requirements.map((requirement) => follow(requirement, undefined));
  for (let walked = 0; walked < nodes.length || entrances.size > 0;) {
    for (let node = nodes[walked]; node; node = nodes[++walked])
      node.needs = dependenciesOf(node, catalogue).map((dependency) => follow(dependency, node));
    for (const node of [...entrances]) {
      entrances.delete(node);
      const names = catalogue.essentialNames(schemeOf(node.candidate)).filter((name) => name !== node.candidate.name);
      node.needs = [...node.needs, ...names.map((name) => follow({ name, version: ANY_VERSION }, node))];
    }
  }

  const choices: Need[] = [];
  for (const need of catalogue.needs) {
    need.variable = need.options.length > 1 ? nodes.length + choices.push(need) - 1 : (need.options[0]?.variable ?? 0);
  }
  const versions = groupVersions(nodes, budget);
  addExclusions(nodes, versions, catalogue, budget, addRule);
  for (const [name, group] of versions) if (group.length > 1) addRule({ kind: 'one-version', name, versions: group });
  return { requests, nodes, choices, versions, rules };
}

/** As in pkg, a shared library that no package provides is taken to be the host's. */
function dependenciesOf({ candidate: { dependencies, libraries } }: Node, catalogue: Catalogue): readonly Dependency[] {
  if (!libraries) return dependencies;
  const provided = libraries.filter((name) => catalogue.has(name));
  return [...dependencies, ...provided.map((name) => ({ name, version: ANY_VERSION }))];
}

function groupVersions(nodes: readonly Node[], budget: Budget): Map<string, Node[]> {
  const versions = new Map<string, Node[]>();
  for (const node of nodes) budget.offerCandidates(append(versions, node.candidate.name, node), node.candidate.name);
  for (const group of versions.values()) {
    budget.step(group.length);
    if (group.length > 1) group.sort((a, b) => byNameThenNewest(a.candidate, b.candidate));
  }
  return versions;
}

/** Exclusions are matched against what was reached, so that naming a package in one reads nothing more. */
function addExclusions(
  nodes: readonly Node[],
  versions: Problem['versions'],
  catalogue: Catalogue,
  budget: Budget,
  addRule: (rule: Rule) => void,
): void {
  const providers = new Map<string, Offer[]>();
  for (const node of nodes) for (const { name } of node.conflicts) providers.set(name, []);
  for (const node of nodes) {
    for (const alias of node.provides)
      providers.get(alias.name)?.push({ node, name: alias.name, version: claimedVersion(alias) });
  }

  const exclude = (kind: 'conflicts' | 'replaces', from: Node, stated: Requirement): void => {
    const consider = (other: Node, version: string | undefined): void => {
      const constraint = catalogue.constraint(stated.version);
      budget.step(1 + constraint.terms.length);
      const isRival =
        other.candidate.name !== from.candidate.name && fits(version, constraint, other.candidate.version_scheme);
      if (isRival) addRule({ kind, from, other, stated });
    };
    budget.step();
    for (const other of versions.get(stated.name) ?? []) consider(other, other.candidate.version);
    if (kind === 'conflicts') for (const { node, version } of providers.get(stated.name) ?? []) consider(node, version);
  };
  for (const node of nodes) {
    for (const rival of node.conflicts) exclude('conflicts', node, rival);
    for (const replaced of node.replaces) exclude('replaces', node, replaced);
  }
}
