// Turns rules into clauses, and steers the solver by the preferences.
import type { Budget } from './budget.js';
import type { Node } from './catalogue.js';
import { type Literal, negative, positive } from './clauses.js';
import { decider } from './decider.js';
import type { Preferences } from './preferences.js';
import type { Problem, Rule } from './problem.js';
import { Sat } from './sat.js';

export type Outcome = { readonly chosen: Node[] } | { readonly contradiction: Rule[] };

/** Up to this many versions exclude each other pair by pair. More take a ladder, whose size is linear. */
const MOST_PAIRWISE = 5;

export function search(problem: Problem, rules: readonly Rule[], preferences: Preferences, budget: Budget): Outcome {
  const { sat, wishes } = encode(problem, rules, preferences, budget);
  if (sat.solve(decider(sat, problem, wishes, preferences.familiar, budget))) {
    return { chosen: problem.nodes.filter((node) => sat.isTrue(positive(node.variable))) };
  }
  const used = sat.rulesInProof();
  return { contradiction: rules.filter((_, index) => used.has(index)) };
}

function encode(
  { nodes, choices }: Problem,
  rules: readonly Rule[],
  preferences: Preferences,
  budget: Budget,
): { sat: Sat; wishes: Literal[] } {
  let nextVariable = nodes.length + choices.length;
  let helpers = preferences.wishes.filter((wish) => 'avoid' in wish).length;
  for (const rule of rules) {
    if (rule.kind === 'one-version' && rule.versions.length > MOST_PAIRWISE) helpers += rule.versions.length;
  }
  const sat = new Sat(nextVariable + helpers, budget);

  // A clause that only defines a variable belongs to no rule.
  const definition = rules.length;
  for (const { variable, options } of choices) {
    sat.addClause(definition, [negative(variable), ...options.map((option) => positive(option.variable))]);
  }
  const wishes = preferences.wishes.map((wish) => {
    if ('want' in wish) return positive(wish.want.variable);
    const granted = nextVariable++;
    for (const node of wish.avoid) sat.addClause(definition, [negative(granted), negative(node.variable)]);
    return positive(granted);
  });

  rules.forEach((rule, index) => {
    if (rule.kind === 'needs') {
      const literals = rule.from ? [negative(rule.from.variable)] : [];
      if (rule.need.options.length > 0) literals.push(positive(rule.need.variable));
      sat.addClause(index, literals);
    } else if (rule.kind !== 'one-version') {
      sat.addClause(index, [negative(rule.from.variable), negative(rule.other.variable)]);
    } else if (rule.versions.length > MOST_PAIRWISE) {
      addLadder(sat, index, rule.versions, nextVariable);
      nextVariable += rule.versions.length;
    } else {
      rule.versions.forEach((a, position) => {
        for (const b of rule.versions.slice(0, position))
          sat.addClause(index, [negative(a.variable), negative(b.variable)]);
      });
    }
  });
  return { sat, wishes };
}

/** Each rung is true once a version at or before it is chosen, and then rules out the next version. */
function addLadder(sat: Sat, rule: number, versions: readonly Node[], firstRung: number): void {
  versions.forEach(({ variable }, position) => {
    const rung = firstRung + position;
    sat.addClause(rule, [negative(variable), positive(rung)]);
    if (position === 0) return;
    sat.addClause(rule, [negative(rung - 1), positive(rung)]);
    sat.addClause(rule, [negative(rung - 1), negative(variable)]);
  });
}
