import { rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { expect } from 'chai';

import { expectOk } from '../support/cli.js';
import { inProcess } from '../support/in-process.js';
import { requires } from '../support/requires.js';
import { removeTree, scratch } from '../support/scratch.js';
import { copyStore, overwrite, TestStore, writePackage } from '../support/store.js';
import { runWithFault, traceChanges } from '../support/strace.js';

// Every step of every command takes half an hour, so by default each command is tried at an even spread.
const MOST_STEPS = process.env.AXIOM_TEST_EXHAUSTIVE ? Infinity : 4;
const FAULTS = { 'a kill': 'signal=KILL', 'a full disk': 'error=ENOSPC' };

function spread(calls, offset) {
  const stride = Math.max(1, Math.ceil(calls.length / MOST_STEPS));
  return calls.filter((_, index) => index % stride === offset % stride);
}

describe('a fault in the middle of a change', function () {
  this.timeout(1_800_000);
  let base, fresh, used, newKey;
  const damagePackage = (store) => overwrite(store.path('env/dev/bin/used'), 'damaged', 0o555);
  const scenarios = {
    import: () => [['import', fresh]],
    'import that heals': () => [['import', used], damagePackage],
    'import that adds a signature': () => [['import', base.resigned]],
    'key-add': () => [['key-add', newKey]],
    'key-remove': () => [['key-remove', base.key.id]],
    'key-deprecate': () => [['key-deprecate', base.key.id]],
    'key-revoke': () => [['key-revoke', base.key.id, '--reason', 'stolen']],
    'profile-create after a policy edit': () => [
      ['profile-create', 'new'],
      (store) => writeFileSync(store.path('etc/policy.yaml'), 'signatures: {threshold: 2}\n'),
    ],
    'profile-add-package over an edited view': () => [
      ['profile-add-package', 'dev', 'garbage'],
      (store) => writeFileSync(store.path('profiles/dev/profile.yaml'), 'edited'),
    ],
    'profile-delete': () => [['profile-delete', 'dev']],
    realize: () => [['realize', 'dev', 'dev']],
    install: () => [['install', 'garbage', '--env', 'dev']],
    'rollback --env': () => [['rollback', '--env', 'dev']],
    'rollback --to': () => [['rollback', '--to', '3']],
    'env-destroy': () => [['env-destroy', 'dev']],
    gc: () => [['gc', '--keep', '1']],
    'cache-add': () => [['cache-add', 'https://127.0.0.1:1/', '--trust', base.key.id]],
    'log rotate-key': () => [['log', 'rotate-key']],
    'log rebuild': () => [['log', 'rebuild'], (store) => store.sql((sql) => sql.exec('DELETE FROM keys'))],
    'audit --repair': () => [
      ['audit', '--repair'],
      (store) => [writeFileSync(store.path('keys/trusted/planted.pub'), ''), rmSync(store.path('env/dev'))],
    ],
  };

  before(function () {
    requires(this, 'strace');
    base = TestStore.create();
    const other = new TestStore(join(dirname(base.root), 'other'));
    other.ok('setup');
    newKey = other.trustKey('other').pub;
    [used, fresh] = [writePackage('used'), writePackage('fresh')];
    base.importSigned(used, writePackage('garbage'));
    base.ok('sign', fresh, '--key', base.key.priv);
    base.ok('import', '--allow-unsigned', (base.resigned = writePackage('late')));
    base.ok('sign', base.resigned, '--key', base.key.priv);
    base.realize('dev', 'used');
    base.ok('realize', 'dev', 'dev');
  });

  const types = async (store) => expectOk(await inProcess(store, 'log')).json.map(({ type }) => type);

  Object.entries(scenarios).forEach(([name, scenario], scenarioIndex) => {
    it(`leaves ${name} whole or absent`, async () => {
      const [command, prepare] = scenario();
      const prepared = () => {
        const store = copyStore(base);
        prepare?.(store);
        return store;
      };
      const [untouched, finished] = [prepared(), prepared()];
      const calls = traceChanges(finished, command);
      const [absent, whole] = [await types(untouched), await types(finished)];
      expect(whole.length).to.be.above(absent.length);

      for (const [faultIndex, [faultName, fault]] of Object.entries(FAULTS).entries()) {
        for (const call of spread(calls, scenarioIndex + faultIndex)) {
          const store = prepared();
          const where = `${faultName} at ${call.name} ${call.paths.join(' ').replaceAll(finished.root, '')}`;
          const { status, stderr } = runWithFault(store, command, call, fault);
          expect(stderr, where).to.not.include('internal_error');
          const recorded = await types(store);
          expect(recorded, where).to.be.deep.oneOf(status === 0 ? [whole] : [absent, whole]);
          expect((await inProcess(store, 'log-verify')).json.findings, where).to.deep.equal([]);

          // Where the scenario began with damage, only the command itself mends it.
          const next = recorded.length === absent.length && prepare ? command : ['profile-create', 'next'];
          expect(await inProcess(store, ...next), where).to.include({ status: 0 });
          expect((await inProcess(store, 'audit', '--full')).json.findings, where).to.deep.equal([]);
          removeTree(store.root);
        }
      }
      if (process.env.AXIOM_TEST_EXHAUSTIVE) console.log(`  ${name}: ${calls.length} steps`);
    });
  });

  it('writes a key where there are no hard links, and still never over a file', () => {
    const command = ['key-generate', '--output', join(scratch(), 'key')];
    const withoutLinks = () => runWithFault(base, command, { name: '?link,?linkat', nth: '1+' }, 'error=EPERM');
    expect(withoutLinks().status).to.equal(0);
    expect(withoutLinks().stderr).to.include('file_exists');
  });

  it('leaves setup able to finish', async () => {
    const calls = traceChanges(new TestStore(), ['setup']);
    for (const call of spread(calls, 0)) {
      const store = new TestStore();
      expect(runWithFault(store, ['setup'], call, FAULTS['a kill']).signal).to.equal('SIGKILL');
      expectOk(await inProcess(store, 'setup'));
      expect((await inProcess(store, 'audit')).json.findings, call.paths.join()).to.deep.equal([]);
    }
  });
});
