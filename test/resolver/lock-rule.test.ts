import { expect } from 'chai';

import { createState } from '../../src/projections/state.js';
import { DEFAULT_LIMITS } from '../../src/resolver/limits.js';
import { assertLockHolds, solveProfile } from '../../src/rules/profiles.js';
import { failureOf } from '../support/errors.js';
import { idsOf, pkg } from './universe.js';

describe('the rule for a recorded lock', () => {
  const stored = [
    pkg('app 1', ['lib<3']),
    pkg('lib 1'),
    pkg('lib 2'),
    pkg('lib 3'),
    pkg('backdoor 1'),
    pkg('fork 1', [], { provides: ['lib=2'], conflicts: ['app'] }),
  ];
  const state = createState();
  for (const metadata of stored) state.packages.put(metadata.id, { ...metadata, metadata, unsigned: true });
  const entry = (id) => {
    const [name, version] = id.split(' ');
    return { id, name, version, revision: 1, requested: name === 'app' };
  };
  const check = (lock) => assertLockHolds(state, { name: 'dev', packages: [{ name: 'app', version: '*' }], lock });

  it('accepts a solution, though a newer one exists', () => {
    expect(() => check(['app 1', 'lib 1'].map(entry))).not.to.throw();
  });

  const locks = {
    'a missing dependency': ['app 1'].map(entry),
    'a version out of range': ['app 1', 'lib 3'].map(entry),
    'a conflict': ['app 1', 'fork 1'].map(entry),
    'two versions': ['app 1', 'lib 1', 'lib 2'].map(entry),
    'an entry twice': ['app 1', 'lib 1', 'lib 1'].map(entry),
    'a package that nothing needs': ['app 1', 'lib 1', 'backdoor 1'].map(entry),
    'a false label': [entry('app 1'), { ...entry('lib 1'), version: '2' }],
  };
  for (const [fault, lock] of Object.entries(locks)) {
    it(`refuses ${fault}`, () => {
      expect(failureOf(() => check(lock)).code).to.equal('lock_invalid');
    });
  }
});

describe('resolving from a store', () => {
  it('passes over a package that rests on a revoked key', () => {
    const state = createState();
    const key_id = '0123456789ABCDEF';
    const [older, newer] = [pkg('lib 1'), pkg('lib 2')];
    state.packages.put(older.id, { ...older, metadata: older, unsigned: true });
    state.packages.put(newer.id, { ...newer, metadata: newer, signers: [{ key_id }], quorums: [{ threshold: 1 }] });
    state.package_names.put('lib', [older.id, newer.id]);
    const profile = { name: 'dev', packages: [{ name: 'lib', version: '*' }] };
    const chosen = () => idsOf(solveProfile(state, profile, { limits: DEFAULT_LIMITS, now: () => 0 }));
    expect(chosen()).to.eql(['lib 2']);
    state.keys.put(key_id, { id: key_id, status: 'revoked' });
    expect(chosen()).to.eql(['lib 1']);
  });
});
