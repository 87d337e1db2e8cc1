import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

import { expect } from 'chai';

import { LIMIT_FLAGS, STRICT_LIMITS } from '../../src/resolver/limits.js';
import { failureOf } from '../support/errors.js';
import { idsOf, pigeonhole, pkg, range, solve, sourceOf } from './universe.js';

function expectLimit(limit, work) {
  const error = failureOf(work);
  expect(error).to.include({ code: 'resolver_limit', exit: 5 });
  expect(error.message).to.include(limit);
  expect(error.hint).to.include(`--${LIMIT_FLAGS[limit]}`);
}

const strictly = (requests, candidates) => solve(requests, candidates, { limits: STRICT_LIMITS });
const names = (count, prefix = 'p') => range(count).map((index) => `${prefix}${index}`);
const chain = (length) => range(length).map((link) => pkg(`p${link} 1`, link + 1 < length ? [`p${link + 1}`] : []));
const versions = (name, count, more) => range(count).map((version) => pkg(`${name} ${version}`, [], more));

describe('resolver limits', () => {
  // Each makes requests and candidates of a size. The number is the largest size that strict limits allow.
  const inputs = {
    max_dependency_depth: [50, (size) => [['p0'], chain(size)]],
    max_candidates_per_package: [100, (size) => [['a'], versions('a', size)]],
    max_total_candidates: [10_000, (size) => [names(size), names(size).map((name) => pkg(`${name} 1`))]],
    max_sat_variables: [3333, (size) => [names(size), names(size).flatMap((name) => versions(name, 2))]],
    max_sat_clauses: [315, (size) => [names(size), names(size).map((name) => pkg(`${name} 1`, names(size)))]],
  };
  for (const [limit, [largest, make]] of Object.entries(inputs)) {
    it(`${limit} allows an input just under it, and stops one just over`, () => {
      expect(strictly(...make(largest)).packages).not.to.eql([]);
      expectLimit(limit, () => strictly(...make(largest + 1)));
    });
  }

  it('counts depth in what is reachable, and in the solution', () => {
    const unused = [pkg('top 2'), pkg('top 1', ['p0']), ...chain(50)];
    expectLimit('max_dependency_depth', () => strictly(['top'], unused));
    const shortcut = [pkg('top 2', ['p0']), pkg('top 1', names(50)), ...chain(50)];
    expectLimit('max_dependency_depth', () => strictly(['top'], shortcut));
  });

  it('counts the providers of a name, and the versions that several ranges reach together', () => {
    const providers = names(101).map((name) => pkg(`${name} 1`, [], { provides: ['v'] }));
    expectLimit('max_candidates_per_package', () => strictly(['v'], providers));
    expectLimit('max_candidates_per_package', () => strictly(['a<80', 'a>=40'], versions('a', 120)));
  });

  it('needs no stack for a chain of any depth', () => {
    expect(solve(['p0'], chain(20_000), { limits: { max_dependency_depth: 20_000 } }).packages).to.have.length(20_000);
  });

  it('reads and counts only what the profile can reach', () => {
    const source = sourceOf([pkg('app 1', ['lib=7'], { conflicts: ['p0'] }), ...versions('lib', 500), ...chain(500)]);
    const asked = [];
    const spy = { candidatesFor: (name) => asked.push(name) && source.candidatesFor(name) };
    expect(idsOf(strictly(['app'], spy))).to.eql(['app 1', 'lib 7']);
    expect(asked).to.eql(['app', 'lib']);
  });

  it('stops a search when the clock says so', () => {
    const { pigeons, candidates } = pigeonhole(14);
    let clock = 0;
    const options = { limits: { max_resolution_time_ms: 500 }, now: () => clock++ };
    expectLimit('max_resolution_time_ms', () => solve(pigeons, candidates, options));
    expect(clock).to.equal(502);
  });

  it('counts learned clauses, and their memory', () => {
    const { pigeons, candidates } = pigeonhole(14);
    expectLimit('max_sat_clauses', () => solve(pigeons, candidates, { limits: { max_sat_clauses: 3000 } }));
    expectLimit('max_memory_bytes', () => solve(pigeons, candidates, { limits: { max_memory_bytes: 1_500_000 } }));
  });

  it('stops a source that never ends, by time or by memory', () => {
    const endless = {
      *candidatesFor(name) {
        for (let version = 0; ; version++) yield pkg(`${name} ${version}`);
      },
    };
    let clock = 0;
    const hurried = { limits: { max_resolution_time_ms: 5 }, now: () => clock++ };
    expectLimit('max_resolution_time_ms', () => solve(['a'], endless, hurried));
    expectLimit('max_memory_bytes', () => solve(['a'], endless, { limits: { max_memory_bytes: 1_000_000 } }));
  });

  for (const shape of ['chain', 'versions', 'unknownNames', 'ranges', 'provides']) {
    it(`holds no more memory than it counts: ${shape}`, () => {
      const script = fileURLToPath(new URL('measure-memory.ts', import.meta.url));
      const { stdout, stderr } = spawnSync(process.execPath, ['--expose-gc', '--import=tsx', script, shape], {
        encoding: 'utf8',
      });
      expect(stderr).to.equal('');
      const { limit, held } = JSON.parse(stdout);
      expect(held).to.be.within(limit / 8, limit);
    });
  }
});
