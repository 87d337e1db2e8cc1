// A provider chosen for one need can turn out spare, when a later choice brings in another. This takes it out again.
import type { Budget } from './budget.js';
import { BYTES, type Need, type Node } from './catalogue.js';
import { append } from './groups.js';

/** A solution within `chosen` from which nothing can be left out, but for packages that the profile names. */
export function prune(requests: readonly Need[], chosen: readonly Node[], budget: Budget): Set<Node> {
  budget.allocate(BYTES.entry * chosen.length);
  const kept = new Set(chosen);
  const essential = new Set<Node>();

  /** Adds the node, and whatever alone meets a need of what was added, or is the first of its alternatives. */
  const markEssential = (first: Node | undefined): void => {
    const pending = first ? [first] : [];
    for (let node = pending.pop(); node; node = pending.pop()) {
      if (essential.has(node)) continue;
      essential.add(node);
      for (const need of node.needs) {
        const only = onlyOption(need, kept, budget) ?? firstAlternative(need, kept);
        if (only) pending.push(only);
      }
    }
  };
  for (const need of requests) {
    const named = need.options.find((option) => kept.has(option) && option.candidate.name === need.name);
    markEssential(named ?? onlyOption(need, kept, budget));
  }

  const doubtful = chosen.filter((node) => !essential.has(node));
  if (doubtful.length === 0) return kept;
  const dependents = indexDependents(requests, chosen, new Set(doubtful), budget);

  /** Removes the node and all that cannot do without it, unless that reaches something essential. */
  const tryRemoving = (first: Node): boolean => {
    const removed = [first];
    kept.delete(first);
    for (const node of removed) {
      for (const { from, need } of dependents.get(node) ?? []) {
        budget.step(need.options.length);
        if ((from && !kept.has(from)) || need.options.some((option) => kept.has(option))) continue;
        if (!from || essential.has(from)) {
          for (const restored of removed) kept.add(restored);
          return false;
        }
        kept.delete(from);
        removed.push(from);
      }
    }
    return true;
  };
  // The last reached are the least preferred.
  for (const node of doubtful.reverse()) {
    if (kept.has(node) && !essential.has(node) && !tryRemoving(node)) markEssential(node);
  }
  return kept;
}

function onlyOption({ options }: Need, kept: ReadonlySet<Node>, budget: Budget): Node | undefined {
  budget.step(options.length);
  if (options.length === 1) return options[0];
  const present = options.filter((option) => kept.has(option));
  return present.length === 1 ? present[0] : undefined;
}

/** A package's author put its alternatives in order, so an earlier one stays even where it brings a later one. */
function firstAlternative({ alternatives, options }: Need, kept: ReadonlySet<Node>): Node | undefined {
  return alternatives && options.find((option) => kept.has(option));
}

interface Dependent {
  readonly from: Node | undefined;
  readonly need: Need;
}

function indexDependents(
  requests: readonly Need[],
  chosen: readonly Node[],
  doubtful: ReadonlySet<Node>,
  budget: Budget,
): Map<Node, Dependent[]> {
  const dependents = new Map<Node, Dependent[]>();
  const index = (from: Node | undefined, need: Need): void => {
    budget.step(need.options.length);
    for (const option of need.options) {
      if (!doubtful.has(option)) continue;
      budget.allocate(BYTES.entry);
      append(dependents, option, { from, need });
    }
  };
  for (const need of requests) index(undefined, need);
  for (const node of chosen) for (const need of node.needs) index(node, need);
  return dependents;
}
