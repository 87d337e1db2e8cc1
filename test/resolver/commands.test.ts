import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';
import { parse } from 'yaml';

import { NOBODY } from '../support/cli.js';
import { QuickStore } from '../support/quick.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { writePackage } from '../support/store.js';

const held = ({ resolved }) => resolved.map(({ name, version }) => `${name} ${version}`);

describe('profiles on the command line', () => {
  let store;
  const add = (...directories) => store.ok('import', '--allow-unsigned', ...directories);
  const create = async (name, ...packages) => {
    const file = join(scratch(), 'profile.yaml');
    writeFileSync(file, JSON.stringify({ packages }));
    await store.ok('profile-create', name, '--from', file);
  };
  const eventsOf = async (work) => {
    const before = store.events().length;
    await work();
    return store.events().slice(before);
  };

  before(async () => {
    store = await QuickStore.create();
    await add(
      writePackage('app', '1.0', { deps: { lib: '^1' } }),
      writePackage('lib', '1.9'),
      writePackage('tool', '1.0'),
      writePackage('hen', '1', { deps: { egg: '*' } }),
      writePackage('egg', '1', { deps: { hen: '*' } }),
    );
  });

  it('keeps a lock until an upgrade, and rolls back one resolution at a time', async () => {
    await create('dev', 'app');
    expect(held(await store.json('resolve', 'dev'))).to.eql(['app 1.0', 'lib 1.9']);
    await add(writePackage('lib', '1.10'));
    expect(await eventsOf(() => store.ok('resolve', 'dev'))).to.eql([]);
    expect((await store.json('resolve', 'dev', '--upgrade', 'lib')).changes).to.eql([
      { name: 'lib', change: 'upgraded', from: '1.9', to: '1.10' },
    ]);
    const lock = parse(readFileSync(store.path('profiles/dev/profile.lock.yaml'), 'utf8'));
    expect(held(lock)).to.eql(['app 1.0', 'lib 1.10']);
    expect(lock.resolved.map(({ requested }) => requested)).to.eql([true, false]);

    expect(await store.json('profile-add-package', 'dev', 'tool', 'app@^1')).to.deep.include({
      status: 'stale',
      packages: [
        { name: 'app', version: '^1' },
        { name: 'tool', version: '*' },
      ],
    });
    await store.ok('rollback', '--profile', 'dev');
    expect(held(await store.json('profile-show', 'dev'))).to.eql(['app 1.0', 'lib 1.10']);
    await store.ok('rollback', '--profile', 'dev');
    expect(held(await store.json('profile-show', 'dev'))).to.eql(['app 1.0', 'lib 1.9']);
  });

  it('refuses mistakes, and records nothing for them', async () => {
    await create('typo', 'tol');
    const events = await eventsOf(async () => {
      expect((await store.fails(1, 'no_solution', 'resolve', 'typo')).hint).to.include('tool?');
      await store.fails(1, 'profile_exists', 'profile-create', 'typo');
      await store.fails(2, 'invalid_name', 'profile-create', '../typo');
      await store.fails(2, 'usage', 'profile-add-package', 'typo', 'lib@1', 'lib@2');
      await store.fails(1, 'not_in_profile', 'profile-remove-package', 'typo', 'tol', 'lib');
      await store.fails(1, 'not_in_profile', 'resolve', 'typo', '--upgrade', 'lib');
    });
    expect(events).to.eql([]);
    await store.ok('profile-delete', 'typo');
    await store.fails(1, 'profile_not_found', 'resolve', 'typo');
  });

  it('reports cycles, applies limits, and records a raised one', async () => {
    await create('ring', 'hen');
    await store.fails(1, 'dependency_cycle', 'resolve', 'ring', '--strict');
    await store.fails(5, 'resolver_limit', 'resolve', 'ring', '--max-depth', '1');
    await store.fails(5, 'resolver_limit', 'resolve', 'ring', '--max-memory', '1K');
    const { cycles, stats } = await store.json('resolve', 'ring', '--stats', '--max-depth', '101');
    expect([cycles, stats.total_candidates]).to.eql([[['hen', 'egg', 'hen']], 2]);
    expect(store.events().at(-1).data.raised_limits).to.eql({ max_dependency_depth: 101 });
  });

  it('lets any user try a resolution, and writes nothing', async function () {
    requires(this, 'root');
    await create('trial', 'tool');
    const before = readFileSync(store.path('log/events.db'));
    expect(held(await store.json('resolve', 'trial', '--dry-run', NOBODY))).to.eql(['tool 1.0']);
    await store.fails(4, undefined, 'resolve', 'trial', NOBODY);
    expect(readFileSync(store.path('log/events.db')).equals(before)).to.equal(true);
  });

  it('moves off a package whose key is revoked, or says that this is why it cannot', async () => {
    store.spawned.importSigned(writePackage('tool', '2.0'));
    await create('signed', 'tool');
    expect(held(await store.json('resolve', 'signed'))).to.eql(['tool 2.0']);
    await store.ok('key-revoke', store.spawned.key.id, '--reason', 'stolen', '--yes');
    expect(held(await store.json('resolve', 'signed'))).to.eql(['tool 1.0']);
    await store.fails(3, 'package_revoked', 'rollback', '--profile', 'signed');
    await store.ok('profile-add-package', 'signed', 'tool@2.0');
    expect((await store.fails(1, 'no_solution', 'resolve', 'signed')).message).to.include('revoked');
  });
});

describe('install, remove and upgrade', () => {
  let store;
  const program = (name) => readFileSync(store.path('env/dev/bin', name), 'utf8');
  const change = (...args) => store.json(...args, '--env', 'dev');

  before(async () => {
    store = await QuickStore.create();
    const rival = writePackage('rival', '1', { files: { 'bin/app': 'mine' } });
    const app = writePackage('app', '1', { deps: { lib: '*' } });
    await store.ok('import', '--allow-unsigned', app, rival, writePackage('lib', '1'), writePackage('tool', '1'));
  });

  it('makes profile, lock and environment in one operation', async () => {
    const before = store.events().length;
    expect(held(await change('install', 'app', '--dry-run'))).to.eql(['app 1', 'lib 1']);
    expect((await change('install', 'app')).generation).to.equal(1);
    expect((await change('install', 'app')).generation).to.equal(undefined);
    const events = store.events().slice(before);
    expect(events.map(({ type }) => type)).to.eql(['profile.created', 'profile.resolved', 'env.realized']);
    expect(new Set(events.map(({ op }) => op)).size).to.equal(1);
    expect(program('lib')).to.include('lib 1');
  });

  it('changes nothing if a later step fails', async () => {
    const before = store.events().length;
    await store.fails(1, undefined, 'install', 'rival', '--env', 'dev');
    await store.fails(1, 'environment_not_found', 'upgrade', '--env', 'deb');
    expect(store.events()).to.have.length(before);
  });

  it('upgrades, and does not undo a rollback at the next install', async () => {
    await store.ok('import', '--allow-unsigned', writePackage('lib', '2'));
    await change('upgrade', 'app', 'lib');
    expect(program('lib')).to.include('lib 2');
    await change('rollback');
    expect(held(await change('install', 'tool', 'lib'))).to.eql(['app 1', 'lib 1', 'tool 1']);
  });

  it('removes what only the package needed, even once the profile is deleted', async () => {
    await store.ok('profile-delete', 'dev');
    expect(held(await change('remove', 'app', 'lib'))).to.eql(['tool 1']);
    expect(() => program('lib')).to.throw('ENOENT');
  });
});
