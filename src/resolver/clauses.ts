// Clauses and their watch lists, in one list of integers. It starts with a cell for each literal: the head of the
// linked list of that literal's watches. Then come the clauses, each known by its offset:
//
//     origin, size, next watch of literal 0, next watch of literal 1, literals..., premises...
//
// A watch is twice a clause's offset, plus which of its first two literals is watched. Zero ends a list.
// The origin of a given clause is its rule's number. A learned clause has ~(the number of its premises).
import type { Budget } from './budget.js';
import { IntList } from './int-list.js';

/** Twice a variable's number, plus one for its negation. */
export type Literal = number;
export type Clause = number;

export const NO_CLAUSE = 0;
const SIZE = 1;
const NEXT = 2;
const LITERALS = 4;

export function positive(variable: number): Literal {
  return variable << 1;
}

export function negative(variable: number): Literal {
  return (variable << 1) | 1;
}

export function not(literal: Literal): Literal {
  return literal ^ 1;
}

export function variableOf(literal: Literal): number {
  return literal >> 1;
}

export class Clauses {
  private readonly cells: IntList;

  constructor(
    variables: number,
    private readonly budget: Budget,
  ) {
    this.cells = new IntList(budget, 2 * variables + 1);
  }

  addGiven(literals: IntList, rule: number): Clause {
    return this.add(literals, rule);
  }

  /** A premise is a clause, or ~variable for a variable that was settled before any decision. */
  addLearned(literals: IntList, premises: IntList): Clause {
    const clause = this.add(literals, ~premises.length);
    for (let index = 0; index < premises.length; index++) this.cells.push(premises.get(index));
    return clause;
  }

  size(clause: Clause): number {
    return this.cells.get(clause + SIZE);
  }

  literal(clause: Clause, index: number): Literal {
    return this.cells.get(clause + LITERALS + index);
  }

  /** Undefined for a learned clause. */
  rule(clause: Clause): number | undefined {
    const origin = this.cells.get(clause);
    return origin >= 0 ? origin : undefined;
  }

  *premises(clause: Clause): Generator<number> {
    const first = clause + LITERALS + this.size(clause);
    for (let index = 0; index < ~this.cells.get(clause); index++) yield this.cells.get(first + index);
  }

  /** The watch that `link` leads to. A literal is itself the link to its first watch. */
  watchAt(link: number): number {
    return this.cells.get(link);
  }

  linkAfter(watch: number): number {
    return (watch >> 1) + NEXT + (watch & 1);
  }

  /** Takes the watch at `link` off its literal, and puts it on the clause's literal at `index`. */
  moveWatch(link: number, index: number): void {
    const { cells } = this;
    const watch = cells.get(link);
    const literals = (watch >> 1) + LITERALS;
    const literal = cells.get(literals + index);
    cells.set(literals + index, cells.get(literals + (watch & 1)));
    cells.set(literals + (watch & 1), literal);
    cells.set(link, cells.get(this.linkAfter(watch)));
    this.attach(watch, literal);
  }

  private add(literals: IntList, origin: number): Clause {
    this.budget.addClause();
    this.budget.step(literals.length);
    const { cells } = this;
    const clause = cells.length;
    cells.push(origin);
    cells.push(literals.length);
    cells.push(0);
    cells.push(0);
    for (let index = 0; index < literals.length; index++) cells.push(literals.get(index));
    if (literals.length >= 2) {
      this.attach(2 * clause, literals.get(0));
      this.attach(2 * clause + 1, literals.get(1));
    }
    return clause;
  }

  private attach(watch: number, literal: Literal): void {
    this.cells.set(this.linkAfter(watch), this.cells.get(literal));
    this.cells.set(literal, watch);
  }
}
