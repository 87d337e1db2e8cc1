// Conflict-driven clause learning: two watched literals, first-UIP learning and backjumping. There are no restarts
// and no activity scores. The caller makes each decision, so that its order of preference decides the answer.
import type { Budget } from './budget.js';
import { type Clause, Clauses, type Literal, NO_CLAUSE, not, variableOf } from './clauses.js';
import { IntList } from './int-list.js';

/** An entry in each of two sets, with the room that they keep spare. */
const BYTES_PER_VISIT = 96;

export class Sat {
  /** The true literals, in the order that they became so. */
  readonly trail: IntList;
  private readonly clauses: Clauses;
  private readonly truth: IntList;
  private readonly levels: IntList;
  private readonly reasons: IntList;
  /** For each decision, how long the trail was before it. */
  private readonly levelStarts: IntList;
  /** For each variable, the number of the last conflict that it was seen in. */
  private readonly seenIn: IntList;
  private readonly draft: IntList;
  private readonly premises: IntList;
  private propagated = 0;
  private contradiction = NO_CLAUSE;

  constructor(
    variables: number,
    private readonly budget: Budget,
  ) {
    budget.useVariables(variables);
    budget.step(variables);
    this.clauses = new Clauses(variables, budget);
    this.truth = new IntList(budget, 2 * variables);
    this.levels = new IntList(budget, variables);
    this.reasons = new IntList(budget, variables);
    this.seenIn = new IntList(budget, variables);
    this.trail = new IntList(budget);
    this.levelStarts = new IntList(budget);
    this.draft = new IntList(budget);
    this.premises = new IntList(budget);
  }

  /** How many decisions are in force. */
  get level(): number {
    return this.levelStarts.length;
  }

  isTrue(literal: Literal): boolean {
    return this.truth.get(literal) === 1;
  }

  isOpen(literal: Literal): boolean {
    return !this.isTrue(literal) && !this.isTrue(not(literal));
  }

  /** All clauses are added before `solve`. */
  addClause(rule: number, literals: readonly Literal[]): void {
    const { draft } = this;
    draft.length = 0;
    for (const literal of literals) draft.push(literal);
    const clause = this.clauses.addGiven(draft, rule);
    if (draft.length > 1) return;
    if (draft.length === 0 || this.isTrue(not(draft.get(0)))) this.contradiction ||= clause;
    else if (this.isOpen(draft.get(0))) this.assign(draft.get(0), clause);
  }

  /** True once `decide` has no open literal left to ask for. False if the clauses contradict each other. */
  solve(decide: () => Literal | undefined): boolean {
    while (this.contradiction === NO_CLAUSE) {
      const conflict = this.propagate();
      if (conflict === NO_CLAUSE) {
        const literal = decide();
        if (literal === undefined) return true;
        this.budget.stats.decisions++;
        this.levelStarts.push(this.trail.length);
        this.assign(literal, NO_CLAUSE);
      } else if (this.level === 0) this.contradiction = conflict;
      else this.learn(conflict);
    }
    return false;
  }

  /** After `solve` has failed: the rules that its proof used. */
  rulesInProof(): Set<number> {
    const { clauses, budget } = this;
    const rules = new Set<number>();
    const visited = new Set<number>();
    const pending = new IntList(budget);
    const visit = (premise: number): void => {
      budget.step();
      if (visited.has(premise)) return;
      budget.allocate(BYTES_PER_VISIT);
      visited.add(premise);
      pending.push(premise);
    };
    const visitSettled = (clause: Clause): void => {
      visit(clause);
      for (let index = 0; index < clauses.size(clause); index++) visit(~variableOf(clauses.literal(clause, index)));
    };
    visitSettled(this.contradiction);
    while (pending.length > 0) {
      const premise = pending.pop();
      const rule = premise < 0 ? undefined : clauses.rule(premise);
      if (premise < 0) visitSettled(this.reasons.get(~premise));
      else if (rule === undefined) for (const earlier of clauses.premises(premise)) visit(earlier);
      else rules.add(rule);
    }
    return rules;
  }

  private assign(literal: Literal, reason: Clause): void {
    this.truth.set(literal, 1);
    this.levels.set(variableOf(literal), this.level);
    this.reasons.set(variableOf(literal), reason);
    this.trail.push(literal);
  }

  /** Draws every forced conclusion, and returns a clause that has become false, if any. */
  private propagate(): Clause {
    const { clauses } = this;
    while (this.propagated < this.trail.length) {
      let link = not(this.trail.get(this.propagated++));
      for (let watch = clauses.watchAt(link); watch !== 0; watch = clauses.watchAt(link)) {
        const clause = watch >> 1;
        this.budget.step(clauses.size(clause));
        const other = clauses.literal(clause, 1 - (watch & 1));
        if (!this.isTrue(other)) {
          const spare = this.findSpare(clause);
          if (spare !== 0) {
            clauses.moveWatch(link, spare);
            continue;
          }
          if (this.isTrue(not(other))) return clause;
          this.assign(other, clause);
        }
        link = clauses.linkAfter(watch);
      }
    }
    return NO_CLAUSE;
  }

  /** The index of an unwatched literal that is not false, or 0. */
  private findSpare(clause: Clause): number {
    const size = this.clauses.size(clause);
    for (let index = 2; index < size; index++) {
      if (!this.isTrue(not(this.clauses.literal(clause, index)))) return index;
    }
    return 0;
  }

  /** Resolves the conflict back to one literal of this level, and returns to the level where that literal is forced. */
  private learn(conflict: Clause): void {
    const { clauses, draft, premises, seenIn } = this;
    const mark = ++this.budget.stats.conflicts;
    draft.length = 1;
    premises.length = 0;
    let unresolved = 0;
    let position = this.trail.length;
    let clause = conflict;
    do {
      premises.push(clause);
      this.budget.step(clauses.size(clause));
      for (let index = 0; index < clauses.size(clause); index++) {
        const literal = clauses.literal(clause, index);
        const variable = variableOf(literal);
        if (seenIn.get(variable) === mark) continue;
        seenIn.set(variable, mark);
        const level = this.levels.get(variable);
        if (level === this.level) unresolved++;
        else if (level === 0) premises.push(~variable);
        else draft.push(literal);
      }
      do position--;
      while (seenIn.get(variableOf(this.trail.get(position))) !== mark);
      clause = this.reasons.get(variableOf(this.trail.get(position)));
    } while (--unresolved > 0);
    draft.set(0, not(this.trail.get(position)));
    this.backjump(this.watchLatest());
    this.assign(draft.get(0), clauses.addLearned(draft, premises));
  }

  /** Moves the draft's most recently falsified literal to second place, where it is watched, and returns its level. */
  private watchLatest(): number {
    const { draft } = this;
    let latest = 0;
    for (let index = 1; index < draft.length; index++) {
      const literal = draft.get(index);
      const level = this.levels.get(variableOf(literal));
      if (level <= latest) continue;
      latest = level;
      draft.set(index, draft.get(1));
      draft.set(1, literal);
    }
    return latest;
  }

  private backjump(level: number): void {
    this.propagated = this.levelStarts.get(level);
    this.levelStarts.length = level;
    while (this.trail.length > this.propagated) this.truth.set(this.trail.pop(), 0);
  }
}
