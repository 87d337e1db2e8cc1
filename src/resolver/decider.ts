import type { Budget } from './budget.js';
import type { Need } from './catalogue.js';
import { type Literal, positive, variableOf } from './clauses.js';
import { IntList } from './int-list.js';
import type { Problem } from './problem.js';
import type { Sat } from './sat.js';

/**
 * Grants wishes, then picks versions, and picks among providers last, when the most is known about what is there
 * anyway. A package that is still open when no need is left unmet is not chosen.
 */
export function decider(
  sat: Sat,
  { nodes, choices }: Problem,
  wishes: readonly Literal[],
  familiar: ReadonlySet<string>,
  budget: Budget,
): () => Literal | undefined {
  const unmetAt = (position: number): Need | undefined => {
    const literal = sat.trail.get(position);
    const index = variableOf(literal) - nodes.length;
    const need = index >= 0 && literal === positive(variableOf(literal)) ? choices[index] : undefined;
    budget.step(need?.options.length);
    return need?.options.some(({ variable }) => sat.isTrue(positive(variable))) ? undefined : need;
  };
  const bestOption = ({ options }: Need): Literal | undefined => {
    const open = options.filter(({ variable }) => sat.isOpen(positive(variable)));
    const best = open.find(({ candidate }) => familiar.has(candidate.name)) ?? open[0];
    return best && positive(best.variable);
  };
  const wishAt = (position: number): Literal | undefined => {
    const wish = wishes[position];
    budget.step();
    return wish !== undefined && sat.isOpen(wish) ? wish : undefined;
  };
  const versionAt = (position: number): Literal | undefined => {
    const need = unmetAt(position);
    return need?.options.every(({ candidate }) => candidate.name === need.name) ? bestOption(need) : undefined;
  };
  const providerAt = (position: number): Literal | undefined => {
    const need = unmetAt(position);
    return need && bestOption(need);
  };
  const scans = [
    new Scan(wishes, wishAt, budget),
    new Scan(sat.trail, versionAt, budget),
    new Scan(sat.trail, providerAt, budget),
  ];
  return () => {
    for (const scan of scans) scan.moveToLevel(sat.level);
    for (const scan of scans) {
      const decision = scan.next();
      if (decision !== undefined) return decision;
    }
    return undefined;
  };
}

/** Finds the first item that calls for a decision. It goes over old ground only as far as a backjump undid it. */
class Scan {
  /** How far it had come at each level. */
  private readonly reached: IntList;

  constructor(
    private readonly items: { readonly length: number },
    private readonly decisionAt: (position: number) => Literal | undefined,
    budget: Budget,
  ) {
    this.reached = new IntList(budget, 1);
  }

  moveToLevel(level: number): void {
    if (level === this.reached.length) this.reached.push(this.reached.get(level - 1));
    else this.reached.length = level + 1;
  }

  next(): Literal | undefined {
    const level = this.reached.length - 1;
    for (let position = this.reached.get(level); position < this.items.length; position++) {
      const decision = this.decisionAt(position);
      if (decision !== undefined) return decision;
      this.reached.set(level, position + 1);
    }
    return undefined;
  }
}
