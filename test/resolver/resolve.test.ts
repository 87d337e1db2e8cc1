import { expect } from 'chai';

import { failureOf } from '../support/errors.js';
import { idsOf, pigeonhole, pkg, range, solve } from './universe.js';

describe('choosing packages', () => {
  it('takes the newest version, then the highest revision, then the lowest id', () => {
    const builds = [
      pkg('a 1.9', [], { revision: 9 }),
      pkg('a 1.10', [], { id: '1' }),
      pkg('a 1.10', [], { id: '3', revision: 2 }),
      pkg('a 1.10', [], { id: '2', revision: 2 }),
    ];
    expect(idsOf(solve(['a'], builds))).to.eql(['2']);
    expect(idsOf(solve(['app'], [pkg('app 1', ['a']), ...builds]))).to.eql(['2', 'app 1']);
  });

  it('prefers a package of the very name to a provider or a replacement', () => {
    const standIns = [pkg('fork 9', [], { provides: ['lib'] }), pkg('heir 9', [], { replaces: ['lib'] })];
    expect(idsOf(solve(['app'], [pkg('app 1', ['lib']), pkg('lib 1'), ...standIns]))).to.eql(['app 1', 'lib 1']);
    expect(idsOf(solve(['fork', 'lib'], [pkg('lib 1'), ...standIns]))).to.eql(['fork 9', 'lib 1']);
    expect(idsOf(solve(['lib', 'heir'], [pkg('lib 1'), ...standIns]))).to.eql(['heir 9']);
  });

  it('drops a provider that a later choice made spare, with what it needed', () => {
    const candidates = [
      pkg('one 1', ['baggage'], { provides: ['v'] }),
      pkg('baggage 1', ['one']),
      pkg('two 1', [], { provides: ['v', 'w'] }),
      pkg('zed 1', [], { provides: ['w'] }),
    ];
    expect(idsOf(solve(['v', 'w'], candidates))).to.eql(['two 1']);
  });

  it('marks what the profile asked for, and what each package uses', () => {
    const { packages } = solve(['v'], [pkg('app 1', ['lib', 'v'], { provides: ['v'] }), pkg('lib 1')]);
    expect(packages.map(({ requested, uses }) => [requested, uses])).to.eql([
      [true, ['lib']],
      [false, []],
    ]);
  });

  it('reports a cycle, or refuses it by name', () => {
    const ring = [pkg('top 1', ['a']), pkg('a 1', ['b']), pkg('b 1', ['a'])];
    expect(solve(['top'], ring).cycles).to.eql([['a', 'b', 'a']]);
    const error = failureOf(() => solve(['top'], ring, { refuseCycles: true }));
    expect(error).to.include({ code: 'dependency_cycle', exit: 1 });
    expect(error.message).to.include('a -> b -> a');
    const diamond = [pkg('top 1', ['a', 'b']), pkg('a 1', ['b']), pkg('b 1')];
    expect(solve(['top'], diamond, { refuseCycles: true }).cycles).to.eql([]);
  });
});

describe('an existing lock', () => {
  const [app1, lib1, tool1] = [pkg('app 1', ['lib']), pkg('lib 1'), pkg('tool 1')];
  const store = [app1, lib1, tool1, pkg('app 2', ['lib>=2']), pkg('lib 2'), pkg('lib 3'), pkg('tool 2')];
  const relock = (requests, upgrade, candidates = store) =>
    idsOf(solve(requests, candidates, { locked: [app1, lib1, tool1], upgrade }));

  it('stays where it fits, even if a new package then has to be older', () => {
    const more = [...store, pkg('new 1', ['lib']), pkg('new 2', ['lib>=2'])];
    expect(relock(['new', 'app', 'tool'], [], more)).to.eql(['app 1', 'lib 1', 'new 1', 'tool 1']);
  });

  it('moves only what no longer fits, to the newest', () => {
    expect(relock(['app>=2', 'tool'], [])).to.eql(['app 2', 'lib 3', 'tool 1']);
  });

  it('upgrades the named packages and what they force, or everything', () => {
    expect(relock(['app', 'tool'], ['lib'])).to.eql(['app 1', 'lib 3', 'tool 1']);
    expect(relock(['app', 'tool'], ['app'])).to.eql(['app 2', 'lib 3', 'tool 1']);
    expect(relock(['app', 'tool'], 'all')).to.eql(['app 2', 'lib 3', 'tool 2']);
  });

  it('does not take one package back to upgrade another', () => {
    const locked = [pkg('app 2', ['lib<2']), lib1];
    const resolution = solve(['app'], [...locked, app1, pkg('lib 2')], { locked, upgrade: ['lib'] });
    expect(idsOf(resolution)).to.eql(['app 2', 'lib 1']);
  });

  it('keeps its provider', () => {
    const providers = [pkg('exim 1', [], { provides: ['mta'] }), pkg('postfix 1', [], { provides: ['mta'] })];
    expect(idsOf(solve(['mta'], providers, { locked: [providers[1]], upgrade: 'all' }))).to.eql(['postfix 1']);
  });
});

describe('explaining a failure', () => {
  const failure = (requests, candidates) => {
    const error = failureOf(() => solve(requests, candidates));
    expect(error).to.include({ code: 'no_solution', exit: 1 });
    return error;
  };

  it('tells the chain of causes, and leaves out the bystanders', () => {
    const apps = [pkg('app 1', ['zlib', 'lib>=2']), pkg('app 2', ['zlib', 'lib>=2'])];
    const rest = [pkg('tool 1', ['lib<2']), pkg('lib 1'), pkg('lib 2'), pkg('zlib 1'), pkg('editor 1', ['lib'])];
    const { message } = failure(['editor', 'app', 'tool'], [...apps, ...rest]);
    expect(message).to.match(/app 2 and 1 need lib>=2.*tool 1 needs lib<2.*one version of lib/);
    expect(message).not.to.match(/zlib|editor/);
  });

  it('names both sides of a conflict over a provided name', () => {
    const agent = (label) => pkg(label, [], { provides: ['mta'], conflicts: ['mta'] });
    const { message } = failure(['exim', 'postfix'], [agent('exim 1'), agent('postfix 1')]);
    expect(message).to.match(/(exim|postfix) 1 conflicts with mta.*(exim|postfix) 1/);
  });

  it('suggests a spelling, lists the versions that there are, and says why one is unusable', () => {
    expect(failure(['pyhton'], [pkg('python 3')]).hint).to.include('python?');
    expect(failure(['python>=4'], [pkg('python 3.11')]).message).to.include('python 3.11');
    expect(failure(['a'], [pkg('a 1', [], { unusable: 'its key was revoked' })]).message).to.include('was revoked');
  });

  it('stays short, and keeps the last cause, however long the chain', () => {
    const { message } = failure(
      ['p0'],
      range(90).map((link) => pkg(`p${link} 1`, [`p${link + 1}`])),
    );
    expect(message).to.include('needs p90').and.have.length.below(600);
    const { pigeons, candidates } = pigeonhole(6);
    expect(failure(pigeons, candidates).message).to.have.length.below(800);
  });
});
