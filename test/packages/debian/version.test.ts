import { spawnSync } from 'node:child_process';

import { expect } from 'chai';
import fc from 'fast-check';

import { parseConstraint, satisfies } from '../../../src/packages/constraint.js';
import { compareVersioned, compareVersions } from '../../../src/packages/version.js';
import { requires } from '../../support/requires.js';

const compare = (a, b) => Math.sign(compareVersions(a, b, 'debian'));

describe("Debian's versions", () => {
  it('puts a tilde before the end, letters before marks, and the epoch first', () => {
    const ascending = '1.0~~ 1.0~rc1 1.0 1.0-1~deb12u1 1.0-1 1.0-1+deb12u2 1.0a 1.0+b 1.0.0 1.9 1.10 1:0.1'.split(' ');
    for (const [i, a] of ascending.entries())
      for (const [j, b] of ascending.entries()) expect(compare(a, b), `${a} ${b}`).to.equal(Math.sign(i - j));
    expect(compare('0:1.01-0', '1.1')).to.equal(0);
    expect(compare('1.99999999999999999998', '1.99999999999999999999')).to.equal(-1);
  });

  it('agrees with dpkg', function () {
    requires(this, 'dpkg');
    const version = fc.stringMatching(/^([01]:)?[01][01a.+~]{0,3}(-[01aZ.+~]{1,2}){0,2}$/);
    const pairs = fc.sample(fc.tuple(version, version), { seed: 13, numRuns: 150 });
    const input = pairs.map(([a, b]) => `${a} ${['lt', 'eq', 'gt'][compare(a, b) + 1]} ${b}\n`).join('');
    const script = 'while read a is b; do dpkg --compare-versions $a $is $b && echo yes || echo not $a $is $b; done';
    expect(spawnSync('sh', ['-c', script], { input, encoding: 'utf8' }).stdout).to.equal('yes\n'.repeat(150));
  });

  it('counts an epoch in a series only where the constraint has one', () => {
    const allows = (text) => satisfies('1:2.39.5-0+deb12u2', parseConstraint(text), 'debian');
    expect(['^2', '~2.39', '2.39.*', '^1:2.30', '>=1:2.39.5-0'].filter((text) => !allows(text))).to.eql([]);
    expect(['^1', '^2.40', '~2.38', '^2:2', '<3'].filter(allows)).to.eql([]);
  });

  it('leaves a package without a scheme in the default order, and after any of Debian', () => {
    expect(compareVersioned({ version: '1.0~1' }, { version: '1.0' })).to.be.above(0);
    expect(compareVersioned({ version: '1' }, { version: '9', version_scheme: 'debian' })).to.be.above(0);
  });
});
