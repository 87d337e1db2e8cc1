import { expect } from 'chai';

import { parseRequirement } from '../../src/packages/constraint.js';
import { faultInSolution } from '../../src/resolver/check-solution.js';
import { failureOf } from '../support/errors.js';
import { idsOf, pkg, solve } from './universe.js';

function deb(label, needs = [], more = {}) {
  const dependencies = needs.map((text) => {
    const [first, ...alternatives] = text.split('|').map(parseRequirement);
    return alternatives.length > 0 ? { ...first, alternatives } : first;
  });
  return pkg(label, [], { version_scheme: 'debian', dependencies, ...more });
}

describe("Debian's rules in the resolver", () => {
  it('upgrades to a security update, and not to a release candidate', () => {
    const old = deb('a 10.42-1');
    const all = [old, deb('a 10.42-1+deb12u2'), deb('a 10.42-1~rc9')];
    const locked = [{ id: old.id, name: 'a', version: old.version, revision: 1 }];
    expect(idsOf(solve(['a'], all, { locked }))).to.eql([old.id]);
    expect(idsOf(solve(['a'], all, { locked, upgrade: ['a'] }))).to.eql(['a 10.42-1+deb12u2']);
    expect(idsOf(solve(['a'], [old, all[2]], { locked, upgrade: ['a'] }))).to.eql([old.id]);
  });

  it('takes the first alternative that can be had, unless another is there anyway', () => {
    const app = deb('app 1', ['absent | z>=2 | y | x']);
    const others = [deb('x 1'), deb('y 1'), deb('z 1')];
    expect(idsOf(solve(['app'], [app, ...others]))).to.eql(['app 1', 'y 1']);
    expect(idsOf(solve(['app', 'x'], [app, ...others]))).to.eql(['app 1', 'x 1']);
    expect(idsOf(solve(['app'], [app, deb('x 1'), deb('y 1', ['absent'])]))).to.eql(['app 1', 'x 1']);
    expect(failureOf(() => solve(['app'], [app, deb('z 1')])).message).to.include(
      'app 1 needs absent | z>=2 | y | x, but there is only z 1',
    );
  });

  it('keeps a first alternative that brings the second', () => {
    const all = [deb('app 1', ['default | real']), deb('default 1', ['real']), deb('real 1')];
    expect(idsOf(solve(['app'], all))).to.eql(['app 1', 'default 1', 'real 1']);
  });

  it("compares what is provided, and what is broken, in Debian's order", () => {
    const providers = [deb('early 1', [], { provides: ['v=2~a'] }), deb('late 1', [], { provides: ['v=2+a'] })];
    expect(idsOf(solve(['app'], [deb('app 1', ['v>=2']), ...providers]))).to.eql(['app 1', 'late 1']);
    const breaker = deb('app 1', [], { conflicts: ['lib<2'] });
    expect(failureOf(() => solve(['app', 'lib'], [breaker, deb('lib 2~a')])).code).to.equal('no_solution');
  });

  it('adds the essential set wherever one of its packages is chosen, and nowhere else', () => {
    const base = [deb('sh 1', ['libc'], { essential: true }), deb('sed 1', [], { essential: true }), deb('libc 1')];
    const all = [...base, deb('jq 1'), pkg('own 1'), pkg('glue 1', ['jq']), pkg('both 1'), deb('both 2')];
    expect(idsOf(solve(['jq'], all))).to.eql(['jq 1', 'libc 1', 'sed 1', 'sh 1']);
    expect(idsOf(solve(['sed'], all))).to.eql(['libc 1', 'sed 1', 'sh 1']);
    expect(idsOf(solve(['glue'], all))).to.eql(['glue 1', 'jq 1', 'libc 1', 'sed 1', 'sh 1']);
    expect(idsOf(solve(['own', 'both'], all))).to.eql(['both 1', 'own 1']);
    expect(faultInSolution([parseRequirement('jq')], [...base, deb('jq 1')])).to.equal(undefined);
    expect(faultInSolution([parseRequirement('own')], [...base, pkg('own 1')])).to.equal('nothing needs sh');
  });

  it("meets a Debian package's needs with Debian's packages first", () => {
    expect(idsOf(solve(['app'], [deb('app 1', ['lib']), pkg('lib 9'), deb('lib 1')]))).to.eql(['app 1', 'lib 1']);
  });

  it("says nothing of a cycle among Debian's packages", () => {
    const ring = [deb('libc 1', ['libgcc']), deb('libgcc 1', ['libc'])];
    expect(solve(['libc'], ring, { refuseCycles: true }).cycles).to.eql([]);
    expect(solve(['libc'], [ring[0], pkg('libgcc 1', ['libc'])]).cycles).to.have.length(1);
  });

  it('chooses no package for another platform, and accepts no lock of two', () => {
    const on = (label, platform) => pkg(label, [], { platform });
    const all = [
      on('a 4', 'FreeBSD:13:amd64'),
      on('a 3', 'linux/arm64'),
      on('a 2', 'linux/all'),
      on('a 1', 'FreeBSD:14:*'),
    ];
    expect(idsOf(solve(['a'], all, { platform: 'linux/amd64' }))).to.eql(['a 2']);
    expect(idsOf(solve(['a'], all, { platform: 'linux/aarch64' }))).to.eql(['a 3']);
    expect(idsOf(solve(['a'], all, { platform: 'FreeBSD:14:amd64' }))).to.eql(['a 1']);
    const mixed = [on('a 1', 'linux/amd64'), on('b 1', 'linux/arm64')];
    expect(faultInSolution(['a', 'b'].map(parseRequirement), mixed)).to.include('both linux/amd64 and linux/arm64');
  });

  it('never chooses a configured package', () => {
    const configured = pkg('made 1', [], { configures: `sha256:${'0'.repeat(64)}` });
    expect(failureOf(() => solve(['made'], [configured])).code).to.equal('no_solution');
    expect(faultInSolution([parseRequirement('made')], [configured])).to.equal('it lacks made');
  });
});
