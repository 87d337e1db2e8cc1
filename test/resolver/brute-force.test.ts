import { expect } from 'chai';
import fc from 'fast-check';

import { idsOf, pkg, range, solve } from './universe.js';

// The model: whole-number versions and its own reading of the rules, sharing no code with the resolver.
const OPERATORS = { '': () => true, '=': (a, b) => a === b, '<': (a, b) => a < b, '>=': (a, b) => a >= b };
const written = ({ name, operator, bound }) => (operator ? `${name}${operator}${bound}` : name);
const passes = (version, { operator, bound }) => !operator || (version > 0 && OPERATORS[operator](version, bound));
const is = (each, wanted) => each.name === wanted.name && passes(each.version, wanted);
const offers = (each, wanted) => is(each, wanted) || each.provides.some((alias) => is(alias, wanted));
const meets = (each, wanted) =>
  offers(each, wanted) || (!wanted.operator && each.replaces.some(({ name }) => name === wanted.name));
const excludes = (a, b) => a.conflicts.some((c) => offers(b, c)) || a.replaces.some((r) => is(b, r));

function isValid(selection, requests) {
  const needs = [...requests, ...selection.flatMap((each) => each.needs)];
  return (
    needs.every((wanted) => selection.some((each) => meets(each, wanted))) &&
    selection.every((a) => !a.unusable && selection.every((b) => a === b || (a.name !== b.name && !excludes(a, b))))
  );
}

/** Every valid way to take at most one from each group. */
function allSolutions(groups, requests, taken = []) {
  const [group, ...rest] = groups;
  if (!group) return isValid(taken, requests) ? [taken] : [];
  return [taken, ...group.map((each) => [...taken, each])].flatMap((next) => allSolutions(rest, requests, next));
}

function toCandidate({ name, version, needs, provides, conflicts, replaces, unusable }) {
  return pkg(`${name} ${version}`, needs.map(written), {
    provides: provides.map((alias) => (alias.version > 0 ? `${alias.name}=${alias.version}` : alias.name)),
    conflicts: conflicts.map(written),
    replaces: replaces.map(written),
    unusable,
  });
}

function universes(names, versions, aliases) {
  const name = fc.constantFrom(...names, ...aliases.filter((alias) => !names.includes(alias)));
  const operator = fc.constantFrom('', '', '', '=', '<', '>=');
  const requirement = fc.record({ name, operator, bound: fc.integer({ min: 1, max: versions }) });
  const some = (item, weight) =>
    fc.oneof({ arbitrary: fc.constant([]), weight }, { arbitrary: fc.array(item, { maxLength: 2 }), weight: 1 });
  const alias = () => fc.record({ name: fc.constantFrom(...aliases), version: fc.integer({ min: 0, max: 2 }) });
  const release = fc.record({
    needs: fc.array(requirement, { maxLength: 3 }),
    conflicts: some(requirement, 2),
    provides: aliases.length > 0 ? some(alias(), 1) : fc.constant([]),
    replaces: aliases.length > 0 ? some(requirement, 9) : fc.constant([]),
    unusable: fc.constantFrom(...range(14).map(() => undefined), 'revoked'),
  });
  const group = (each) =>
    fc
      .array(release, { minLength: versions - 2, maxLength: versions })
      .map((releases) => releases.map((fields, index) => ({ name: each, version: index + 1, ...fields })));
  return fc.tuple(fc.tuple(...names.map(group)), fc.array(requirement, { minLength: 1, maxLength: 3 }));
}

function attempt(requests, candidates, options) {
  try {
    return idsOf(solve(requests.map(written), candidates, options));
  } catch (error) {
    if (error.code !== 'no_solution') throw error;
    return error.message;
  }
}

const idOf = ({ name, version }) => `${name} ${version}`;

describe('the resolver against brute force', () => {
  const shapes = {
    'versions and conflicts': [universes(['a', 'b', 'c', 'd', 'e'], 3, []), 1500],
    'providers and replacements': [universes(['a', 'b', 'c', 'd', 'e'], 3, ['v', 'w', 'a']), 2000],
    'many versions': [universes(['a', 'b', 'c'], 8, ['v']), 500],
  };
  for (const [shape, [arbitrary, numRuns]] of Object.entries(shapes)) {
    it(`agrees on ${numRuns} universes of ${shape}`, () => {
      let solvable = 0;
      const check = ([groups, requests], pick) => {
        const solutions = allSolutions(groups, requests);
        const candidates = groups.flat().map(toCandidate);
        const answer = attempt(requests, candidates);
        expect(Array.isArray(answer), 'verdict').to.equal(solutions.length > 0);
        expect(attempt(requests, candidates.toReversed()), 'order of import').to.eql(answer);
        if (solutions.length === 0) return;
        solvable++;

        const lock = groups.flat().filter((each) => answer.includes(idOf(each)));
        expect(isValid(lock, requests), 'valid').to.equal(true);
        const named = lock.filter((each) => requests.some((wanted) => is(each, wanted)));
        const isSmaller = (other) =>
          other.length < lock.length &&
          other.every((each) => lock.includes(each)) &&
          named.every((each) => other.includes(each));
        expect(solutions.filter(isSmaller), 'nothing spare').to.eql([]);
        const newestOfFirst = (selection) =>
          Math.max(0, ...selection.filter((each) => is(each, requests[0])).map(({ version }) => version));
        expect(newestOfFirst(lock), 'newest').to.equal(newestOfFirst(solutions.flat()));

        const lockOf = (selection) => ({ locked: selection.map(toCandidate) });
        expect(attempt(requests, candidates, lockOf(lock)), 'stable').to.eql(answer);
        const older = solutions[pick % solutions.length];
        const moved = attempt(requests, candidates, lockOf(older)).filter((id) =>
          older.some((each) => id.startsWith(`${each.name} `) && id !== idOf(each) && isReached(each)),
        );
        expect(moved, 'a lock that fits is kept').to.eql([]);

        function isReached(target) {
          const reached = new Set();
          const follow = (wanted) => older.filter((each) => meets(each, wanted)).forEach((each) => reached.add(each));
          requests.forEach(follow);
          for (const each of reached) each.needs.forEach(follow);
          return reached.has(target);
        }
      };
      fc.assert(fc.property(arbitrary, fc.nat(), check), { seed: 6, numRuns });
      expect(solvable / numRuns, 'both verdicts are common').to.be.within(0.2, 0.9);
    });
  }

  // Random 3-SAT at its hardest ratio, where small universes would need little learning.
  it('agrees on formulas that take many conflicts', () => {
    const variables = 12;
    const literal = fc.tuple(fc.noBias(fc.nat(variables - 1)), fc.noBias(fc.nat(1)));
    const formulas = fc.array(fc.tuple(literal, literal, literal), { minLength: 52, maxLength: 52 });
    const verdicts = new Set();
    const check = (formula) => {
      const holds = (valueOf) => formula.every((clause) => clause.some(([x, value]) => valueOf(x) === value));
      const candidates = [
        ...range(variables).flatMap((x) => [pkg(`x${x} 0`), pkg(`x${x} 1`)]),
        ...formula.flatMap((clause, c) => clause.map(([x, value], way) => pkg(`c${c} ${way}`, [`x${x}=${value}`]))),
      ];
      const answer = attempt(
        formula.map((_, c) => ({ name: `c${c}` })),
        candidates,
      );
      const isSatisfiable = range(2 ** variables).some((bits) => holds((x) => (bits >> x) & 1));
      expect(Array.isArray(answer)).to.equal(isSatisfiable);
      if (isSatisfiable) expect(holds((x) => Number(answer.includes(`x${x} 1`)))).to.equal(true);
      verdicts.add(isSatisfiable);
    };
    fc.assert(fc.property(formulas, check), { seed: 6, numRuns: 100 });
    expect(verdicts.size).to.equal(2);
  });
});
