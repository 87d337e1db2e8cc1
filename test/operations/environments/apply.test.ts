import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { APT_TOOLS, AptRepository } from '../../support/apt-repository.js';
import { quick, QuickStore } from '../../support/quick.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { copyStore, writePackage } from '../../support/store.js';

function file(text) {
  const path = join(scratch(), 'file.yaml');
  writeFileSync(path, text);
  return path;
}

describe('changes that a playbook makes', () => {
  let base, store, lock;
  const both = () =>
    file('environments:\n  one: {packages: [app, tool@^1]}\n  two: {packages: [lib], variables: {A: b}}');
  const add = (target, ...packages) => target.json('import', '--allow-unsigned', ...packages);
  const held = async (target) => (await target.json('env-list')).map(({ name, packages }) => [name, packages]);
  const generations = async () => (await store.json('env-list')).map(({ generation }) => generation);
  const otherBuild = (name) => writePackage(name, '1.0', { files: { [`bin/${name}`]: 'another build' } });

  before(async () => {
    base = await QuickStore.create();
    await add(base, writePackage('app', '1.0', { deps: { lib: '*' } }), writePackage('lib'), writePackage('tool'));
  });
  beforeEach(() => ([store, lock] = [quick(copyStore(base.spawned)), join(scratch(), 'lock')]));

  describe('apply', () => {
    it('makes every environment in one operation, and nothing the second time', async () => {
      const before = store.events().length;
      expect(await store.json('apply', both(), '--check', '--lock', lock)).to.include({ changed: true });
      expect([store.events().length, existsSync(lock)]).to.deep.equal([before, false]);
      expect(await store.json('apply', both())).to.include({ changed: true });
      const events = store.events().slice(before);
      expect(new Set(events.map(({ op }) => op)).size).to.equal(1);

      await add(store, writePackage('lib', '2.0'));
      for (const flags of [['--check'], []])
        expect(await store.json('apply', both(), ...flags)).to.include({ changed: false });
      expect(await generations()).to.deep.equal([1, 1]);
      await store.ok('audit', '--full');
    });

    it('takes away what the file no longer has, and leaves other environments alone', async () => {
      await store.ok('apply', both());
      await store.ok('apply', file('environments: {two: {packages: [tool]}}'));
      expect(await generations()).to.deep.equal([1, 2]);
      expect(await store.json('profile-show', 'two')).to.deep.include({ packages: [{ name: 'tool', version: '*' }] });
      expect(await store.json('profile-show', 'two')).to.not.have.property('settings');
    });

    it('changes nothing where one environment cannot be made', async () => {
      const wanted = file('environments: {one: {packages: [app]}, two: {packages: [absent]}}');
      await store.fails(1, 'no_solution', 'apply', wanted, '--lock', lock);
      await store.fails(1, 'not_found', 'apply', both(), '--lock', join(lock, 'nowhere'));
      expect([await held(store), existsSync(lock)]).to.deep.equal([[], false]);
    });

    it('follows the order of the file where that decides which file wins', async () => {
      await add(store, ...['x', 'y'].map((name) => writePackage(name, '1', { files: { same: name } })));
      for (const order of ['x, y', 'y, x']) {
        await store.ok('apply', file(`environments: {e: {packages: [${order}], conflict_policy: priority}}`));
        expect(readFileSync(store.path('env/e/same'), 'utf8')).to.equal(order[0]);
      }
    });

    it('gives a second store the builds of the lock file, though it has newer ones', async () => {
      const second = quick(copyStore(base.spawned));
      await add(second, writePackage('lib', '2.0'), otherBuild('tool'));
      expect(await store.json('apply', both(), '--lock', lock)).to.include({ lock_written: lock });
      const text = readFileSync(lock, 'utf8');
      await second.ok('apply', both(), '--lock', lock);
      expect(await held(second)).to.deep.equal(await held(store));
      expect(readFileSync(lock, 'utf8')).to.equal(text);

      await second.ok('apply', both(), '--lock', lock, '--upgrade');
      expect((await store.fails(1, 'build_unavailable', 'apply', both(), '--lock', lock)).message).to.include(
        'lib 2.0',
      );
    });

    it('gives a second host the same ids from an apt repository, and refuses other bytes', async function () {
      requires(this, ...APT_TOOLS);
      const [repository, rebuilt] = [new AptRepository().add('deb'), new AptRepository()];
      const wanted = file('environments: {e: {packages: [deb]}}');
      const hostOf = async (source) => {
        source.publish();
        const host = quick(copyStore(base.spawned));
        const place = ['--url', source.url, '--suite', 'stable', '--keyring', source.keyring];
        expect(await host.json('repo', 'add', 'r', '--type', 'apt', ...place)).to.include({ changed: true });
        return host;
      };
      const first = await hostOf(repository);
      await first.ok('apply', wanted, '--lock', lock);
      const second = await hostOf(repository.add('deb', '2.0'));
      await second.ok('apply', wanted, '--lock', lock);
      expect(await held(second)).to.deep.equal(await held(first));
      // It accepts a newer index, which is no change to the environment.
      expect(await first.json('apply', wanted)).to.include({ changed: false });

      const third = await hostOf(rebuilt.add('deb', '1.0', { files: { 'usr/bin/deb': 'other' } }));
      await third.fails(1, 'build_unavailable', 'apply', wanted, '--lock', lock);
    });

    it('takes no other build of the same version, and no lock that does not fit', async () => {
      await store.ok('apply', both(), '--lock', lock);
      for (const text of ['one: {packages: [app]}', 'two: {packages: [lib, tool]}', 'new: {packages: []}'])
        await store.fails(1, 'lock_outdated', 'apply', file(`environments: {${text}}`), '--lock', lock);
      const second = quick(copyStore(base.spawned));
      await second.ok('delete', 'tool');
      await add(second, otherBuild('tool'));
      await second.fails(1, 'build_unavailable', 'apply', both(), '--lock', lock);
    });

    it('refuses a file that was cut short or mistyped, and overwrites nothing but a lock file', async () => {
      const texts = [
        '',
        'environments:',
        'environments:\n  a:',
        'environments:\n  a:\n    packages:',
        'environments: {../a: {packages: []}}',
      ];
      for (const text of [...texts, 'environments: {a: {packages: [], mdoe: root}}'])
        await store.fails(2, 'invalid_field', 'apply', file(text));
      await store.fails(2, 'invalid_field', 'apply', both(), '--upgrade', '--lock', both());
    });
  });

  it('installs a build by its id, and keeps it through an upgrade', async () => {
    const { stderr, json } = store.spawned.ok('--json', 'import', '--allow-unsigned', otherBuild('lib'));
    expect(stderr).to.include('--revision 2');
    await add(store, writePackage('lib', '2.0'));
    for (const { id } of (await store.json('list')).filter(({ name, version }) => name + version === 'lib1.0')) {
      await store.ok('install', 'app', id === json[0].id ? id.slice(0, 16) : `sha256:${id}`, '--env', 'dev');
      await store.ok('upgrade', '--env', 'dev');
      expect((await held(store))[0][1].map((entry) => entry.id)).to.include(id);
    }
    await store.fails(1, 'build_unavailable', 'install', 'lib@sha256:00000000', '--env', 'dev');
    await store.ok('audit', '--full');
  });

  it('upgrades every environment at once, or those that hold a package', async () => {
    await store.ok('apply', both());
    await add(store, writePackage('lib', '2.0'), writePackage('tool', '1.1'));
    await store.ok('upgrade', 'tool', '--all');
    expect(await generations()).to.deep.equal([2, 1]);
    await store.ok('upgrade', '--all');
    expect(await generations()).to.deep.equal([3, 2]);
  });

  it('says that the first run of a command changed something, and the second did not', async () => {
    const commands = [
      ['profile-create', 'p', '--from', file('packages: [tool]')],
      ['profile-add-package', 'p', 'app'],
      ['resolve', 'p'],
      ['realize', 'dev', 'p'],
      ['remove', 'app', '--env', 'dev'],
      ['install', 'lib', '--env', 'dev'],
      ['rollback', '--env', 'dev', '--generation', '2'],
      ['env', 'set', 'dev', '--variable', 'A=b'],
      ['profile', 'set', 'p', '--variable', 'A=c'],
      ['gc', '--keep', '1'],
    ];
    for (const command of commands) {
      const runs = [await store.json(...command), await store.json(...command, '--audit')];
      expect(
        runs.map(({ changed }) => changed),
        command[0],
      ).to.deep.equal([true, false]);
    }
    expect(await store.json('setup')).to.include({ changed: false });
    await store.fails(1, 'profile_exists', 'profile-create', 'p', '--from', file('packages: [app]'));
    await store.ok('install', 'tool', '--env', 'dev');
    expect(await store.json('realize', 'dev', 'p', '--force')).to.include({ changed: true });
  });
});
