import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';
import { parse } from 'yaml';

import { NOBODY } from '../support/cli.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { TestStore, writePackage } from '../support/store.js';

const held = ({ resolved }) => resolved.map(({ name, version }) => `${name} ${version}`);

describe('profiles on the command line', () => {
  let store;
  const add = (...directories) => store.ok('import', '--allow-unsigned', ...directories);
  const create = (name, ...packages) => {
    const file = join(scratch(), 'profile.yaml');
    writeFileSync(file, JSON.stringify({ packages }));
    store.ok('profile-create', name, '--from', file);
  };
  const eventsOf = (work) => {
    const before = store.events().length;
    work();
    return store.events().slice(before);
  };

  before(() => {
    store = TestStore.create();
    add(
      writePackage('app', '1.0', { deps: { lib: '^1' } }),
      writePackage('lib', '1.9'),
      writePackage('tool', '1.0'),
      writePackage('hen', '1', { deps: { egg: '*' } }),
      writePackage('egg', '1', { deps: { hen: '*' } }),
    );
  });

  it('keeps a lock until an upgrade, and rolls back one resolution at a time', () => {
    create('dev', 'app');
    expect(held(store.json('resolve', 'dev'))).to.eql(['app 1.0', 'lib 1.9']);
    add(writePackage('lib', '1.10'));
    expect(eventsOf(() => store.ok('resolve', 'dev'))).to.eql([]);
    expect(store.json('resolve', 'dev', '--upgrade', 'lib').changes).to.eql([
      { name: 'lib', change: 'upgraded', from: '1.9', to: '1.10' },
    ]);
    const lock = parse(readFileSync(store.path('profiles/dev/profile.lock.yaml'), 'utf8'));
    expect(held(lock)).to.eql(['app 1.0', 'lib 1.10']);
    expect(lock.resolved.map(({ requested }) => requested)).to.eql([true, false]);

    expect(store.json('profile-add-package', 'dev', 'tool', 'app@^1')).to.deep.include({
      status: 'stale',
      packages: [
        { name: 'app', version: '^1' },
        { name: 'tool', version: '*' },
      ],
    });
    store.ok('rollback', '--profile', 'dev');
    expect(held(store.json('profile-show', 'dev'))).to.eql(['app 1.0', 'lib 1.10']);
    store.ok('rollback', '--profile', 'dev');
    expect(held(store.json('profile-show', 'dev'))).to.eql(['app 1.0', 'lib 1.9']);
  });

  it('refuses mistakes, and records nothing for them', () => {
    create('typo', 'tol');
    const events = eventsOf(() => {
      expect(store.fails(1, 'no_solution', 'resolve', 'typo').hint).to.include('tool?');
      store.fails(1, 'profile_exists', 'profile-create', 'typo');
      store.fails(2, 'invalid_name', 'profile-create', '../typo');
      store.fails(2, 'usage', 'profile-add-package', 'typo', 'lib@1', 'lib@2');
      store.fails(1, 'not_in_profile', 'profile-remove-package', 'typo', 'tol', 'lib');
      store.fails(1, 'not_in_profile', 'resolve', 'typo', '--upgrade', 'lib');
    });
    expect(events).to.eql([]);
    store.ok('profile-delete', 'typo');
    store.fails(1, 'profile_not_found', 'resolve', 'typo');
  });

  it('reports cycles, applies limits, and records a raised one', () => {
    create('ring', 'hen');
    store.fails(1, 'dependency_cycle', 'resolve', 'ring', '--strict');
    store.fails(5, 'resolver_limit', 'resolve', 'ring', '--max-depth', '1');
    store.fails(5, 'resolver_limit', 'resolve', 'ring', '--max-memory', '1K');
    const { cycles, stats } = store.json('resolve', 'ring', '--stats', '--max-depth', '101');
    expect([cycles, stats.total_candidates]).to.eql([[['hen', 'egg', 'hen']], 2]);
    expect(store.events().at(-1).data.raised_limits).to.eql({ max_dependency_depth: 101 });
  });

  it('lets any user try a resolution, and writes nothing', function () {
    requires(this, 'root');
    create('trial', 'tool');
    const before = readFileSync(store.path('log/events.db'));
    expect(held(store.json('resolve', 'trial', '--dry-run', NOBODY))).to.eql(['tool 1.0']);
    store.fails(4, undefined, 'resolve', 'trial', NOBODY);
    expect(readFileSync(store.path('log/events.db')).equals(before)).to.equal(true);
  });

  it('moves off a package whose key is revoked, or says that this is why it cannot', () => {
    store.importSigned(writePackage('tool', '2.0'));
    create('signed', 'tool');
    expect(held(store.json('resolve', 'signed'))).to.eql(['tool 2.0']);
    store.ok('key-revoke', store.key.id, '--reason', 'stolen', '--yes');
    expect(held(store.json('resolve', 'signed'))).to.eql(['tool 1.0']);
    store.fails(3, 'package_revoked', 'rollback', '--profile', 'signed');
    store.ok('profile-add-package', 'signed', 'tool@2.0');
    expect(store.fails(1, 'no_solution', 'resolve', 'signed').message).to.include('revoked');
  });
});

describe('install, remove and upgrade', () => {
  let store;
  const program = (name) => readFileSync(store.path('env/dev/bin', name), 'utf8');
  const change = (...args) => store.json(...args, '--env', 'dev');

  before(() => {
    store = TestStore.create();
    const rival = writePackage('rival', '1', { files: { 'bin/app': 'mine' } });
    const app = writePackage('app', '1', { deps: { lib: '*' } });
    store.ok('import', '--allow-unsigned', app, rival, writePackage('lib', '1'), writePackage('tool', '1'));
  });

  it('makes profile, lock and environment in one operation', () => {
    const before = store.events().length;
    expect(held(change('install', 'app', '--dry-run'))).to.eql(['app 1', 'lib 1']);
    expect(change('install', 'app').generation).to.equal(1);
    expect(change('install', 'app').generation).to.equal(undefined);
    const events = store.events().slice(before);
    expect(events.map(({ type }) => type)).to.eql(['profile.created', 'profile.resolved', 'env.realized']);
    expect(new Set(events.map(({ op }) => op)).size).to.equal(1);
    expect(program('lib')).to.include('lib 1');
  });

  it('changes nothing if a later step fails', () => {
    const before = store.events().length;
    store.fails(1, undefined, 'install', 'rival', '--env', 'dev');
    store.fails(1, 'environment_not_found', 'upgrade', '--env', 'deb');
    expect(store.events()).to.have.length(before);
  });

  it('upgrades, and does not undo a rollback at the next install', () => {
    store.ok('import', '--allow-unsigned', writePackage('lib', '2'));
    change('upgrade', 'app', 'lib');
    expect(program('lib')).to.include('lib 2');
    change('rollback');
    expect(held(change('install', 'tool', 'lib'))).to.eql(['app 1', 'lib 1', 'tool 1']);
  });

  it('removes what only the package needed, even once the profile is deleted', () => {
    store.ok('profile-delete', 'dev');
    expect(held(change('remove', 'app', 'lib'))).to.eql(['tool 1']);
    expect(() => program('lib')).to.throw('ENOENT');
  });
});
