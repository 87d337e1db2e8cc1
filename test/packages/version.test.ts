import { expect } from 'chai';
import fc from 'fast-check';

import { formatRequirement, parseConstraint, parseRequirement, satisfies } from '../../src/packages/constraint.js';
import { compareVersions, isVersion } from '../../src/packages/version.js';
import { failureOf } from '../support/errors.js';

const ORDER = `
  1.9 < 1.10; 1 = 1.0.0; 1.01 = 1.1; 1..2 = 1.2; 1.0 < 1.0_1; 1.0_9 < 1.0_10; 1.0_9 < 1.0.1; 1.0_0 = 1.0;
  9.9_9 < 0.1,1; 1.0,1 < 1.0_1,1; 1.0:3 = 1.0.3; 1.0 < 1.0a; 1.0a < 1.0b; 1.0.1 < 1.0a; 1.0a < 1.0a0; 1.0.a < 1.0;
  1.0 < 1.0b2; 1.0beta2 < 1.0; 1.0beta2 = 1.0.b2; 1.0pl1 < 1.0alpha1; 1.0alpha9 < 1.0beta1; 1.0beta9 < 1.0pre1;
  1.0pre9 < 1.0rc1; 1.0rc9 < 1.0snap1; 1.0snap1 < 1.0; 1.0RC1 = 1.0.r1; 1.0pl1 < 1.0; 1.0 < 1.0p1; 1.0 < 1.0dev1;
  1.dev2 = 1.d2; 1.0a1b2 = 1.0a1.b2; 1.0 < 1.0+1; 1.0+9 < 1.0.1; 1+2 = 1.0+2; 1.0+a < 1.0; 2.* < 2pl1; 1.99 < 2.*;
  2.*.5 = 2.*; 1.0.0-rc1 < 1.0.0; 1.0-2 < 2; 1.10rc1 < 1.10; 1.9 < 1.10rc1; 1.0_rc1 < 1.0; 2024a < 2024b;
  9007199254740992 < 9007199254740993; 0000000000000000001 = 1`;

describe('versions', () => {
  it('sort by the rules of FreeBSD', () => {
    for (const pair of ORDER.split(';')) {
      const [a, sign, b] = pair.trim().split(' ');
      expect([compareVersions(a, b), compareVersions(b, a)], pair).to.eql(sign === '<' ? [-1, 1] : [0, 0]);
    }
  });

  it('have a transitive order', () => {
    const piece = fc.constantFrom('0', '1', '10', '.', '+', '_', ',', '-', 'a', 'rc', 'pl');
    const version = fc.array(piece, { maxLength: 6 }).map((pieces) => `1${pieces.join('')}`);
    const isTransitive = (a, b, c) =>
      compareVersions(a, b) > 0 || compareVersions(b, c) > 0 || compareVersions(a, c) <= 0;
    fc.assert(fc.property(version, version, version, isTransitive), { seed: 1, numRuns: 3000 });
  });

  it('are what real software uses, and safe as folder names', () => {
    const real = ['1.1.1w', '2024a', '5.2.15-2+b13', '9.1_2,1', '1:2.3~rc1', '1.0^git5', '1!2.0', 'v1'];
    expect(real.filter(isVersion)).to.eql(real);
    expect(['', '..', '.1', '-1', '1/2', '1 2', '1\n', '1,', '1,~2', '*', '1'.repeat(129)].filter(isVersion)).to.eql(
      [],
    );
  });
});

describe('constraints', () => {
  const cases = [
    ['*', 'any', '0 2024a', ''],
    ['1.2', 'exact', '1.2 1.2.0', '1.2.1 1.2_1'],
    ['== 9.1_2,1', 'exact', '9.1_2,1', '9.1_2'],
    ['20250419~deb12u2', 'exact', '20250419~deb12u2', '20250419'],
    ['~1.2.3', 'tilde', '1.2.3 1.2.10', '1.2.2 1.3 1.3rc1'],
    ['~1', 'tilde', '1 1.9', '2'],
    ['^1.2', 'caret', '1.2 1.10 1.6-2.1+deb12u3', '1.1 1.2rc1 2.0rc1 2'],
    ['^0.2', 'caret', '0.9', '1.0'],
    ['1.2.*', 'range', '1.2 1.2.9', '1.20 1.3'],
    ['>=1.6,<2', 'range', '1.6 1.99', '1.5 2'],
    ['> 1 , <= 3 !=2', 'range', '1.1 3', '1 2 3.1'],
    ['>=1.0,1,<2,1', 'range', '1.5,1', '1.5 2,1'],
  ];
  for (const [text, kind, inside, outside] of cases) {
    it(`reads ${text}`, () => {
      const constraint = parseConstraint(text);
      const versions = `${inside} ${outside}`.trim().split(' ');
      expect(constraint.kind).to.equal(kind);
      expect(versions.filter((version) => satisfies(version, constraint))).to.eql(inside.split(' '));
    });
  }

  it('refuses what it cannot read', () => {
    for (const text of ['>=', '>>1', '=>1', '1 || 2', '>=1,', '^', '1 2', '../1', '>1.*', '>1,'.repeat(999) + '>1']) {
      expect(
        failureOf(() => parseConstraint(text)),
        text,
      ).to.include({ code: 'invalid_constraint', exit: 2 });
    }
  });

  it('splits a requirement, and writes it back', () => {
    const read = { yq: '*', 'yq<4.0': '<4.0', 'g++@^1.6': '^1.6', 'tool=1.2': '=1.2', 'jq@1.6': '1.6' };
    for (const [text, version] of Object.entries(read)) {
      expect(parseRequirement(text).version).to.equal(version);
      expect(formatRequirement(parseRequirement(text))).to.equal(text);
    }
    expect(parseRequirement('jq >= 1')).to.eql({ name: 'jq', version: '>= 1' });
    expect(failureOf(() => parseRequirement('jq@')).code).to.equal('invalid_constraint');
    expect(failureOf(() => parseRequirement('../jq')).code).to.equal('invalid_name');
  });
});
