import { chmodSync, existsSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

import { expect } from 'chai';
import fc from 'fast-check';

import { APT_TOOLS, AptRepository } from '../../support/apt-repository.js';
import { axiomAsync, expectOk } from '../../support/cli.js';
import { buildDeb, buildShellDeb } from '../../support/deb.js';
import { format1Store } from '../../support/format-1.js';
import { inProcess } from '../../support/in-process.js';
import { requires } from '../../support/requires.js';
import { removeTree, scratch } from '../../support/scratch.js';
import { copyStore, overwrite, TestStore, writePackage } from '../../support/store.js';
import { runWithFault, traceChanges } from '../../support/strace.js';

// Every step of every command takes half an hour, so by default each command is tried at an even spread.
const isExhaustive = Boolean(process.env.AXIOM_TEST_EXHAUSTIVE);
const MOST_STEPS = isExhaustive ? Infinity : 2;
const FAULTS = { 'a kill': 'signal=KILL', 'a full disk': 'error=ENOSPC' };

function spread(calls, offset, most = MOST_STEPS) {
  const stride = Math.max(1, Math.ceil(calls.length / most));
  return calls.filter((_, index) => index % stride === offset % stride);
}

describe('a fault in the middle of a change', function () {
  this.timeout(1_800_000);
  let base, fresh, used, garbage, newKey, applyFile;
  const damagePackage = (store) => overwrite(store.path('env/dev/bin/used'), 'damaged', 0o555);
  const scenarios = {
    import: () => [['import', fresh]],
    'import that heals': () => [['import', used], damagePackage, { sound: ['activate'] }],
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
    realize: () => [['realize', 'dev', 'dev', '--force']],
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

  // These take the same road as those above, so by default each meets one kind of fault at one step.
  const similarScenarios = {
    'import that heals one of two packages': () => [
      ['import', used],
      (store) => {
        store.ok('install', 'garbage', '--env', 'dev');
        damagePackage(store);
        const folder = join(store.json('list').find(({ name }) => name === 'garbage').path, 'root/bin');
        chmodSync(folder, 0o755);
        rmSync(join(folder, 'garbage'));
      },
      { sound: ['activate', 'bin/garbage'], finish: (store) => inProcess(store, 'import', garbage) },
    ],
    'rollback to a damaged generation': () => [
      ['rollback', '--env', 'dev'],
      (store) => overwrite(store.path('env/.generations/dev/1/activate'), 'damaged'),
      { sound: ['activate', 'bin/used'] },
    ],
    'key-revoke past a broken policy': () => [
      ['key-revoke', '0123456789ABCDEF'],
      (store) => writeFileSync(store.path('etc/policy.yaml'), 'not: [valid'),
      { first: (store) => rmSync(store.path('etc/policy.yaml')) },
    ],
    apply: () => [['apply', applyFile]],
    'upgrade --all': () => [
      ['upgrade', '--all'],
      (store) => store.ok('import', '--allow-unsigned', writePackage('used', '2')),
    ],
    pin: () => [['pin', 'garbage']],
    unpin: () => [['unpin', 'garbage'], (store) => store.ok('pin', 'garbage')],
    delete: () => [['delete', 'garbage']],
    'key-add --purpose': () => [['key-add', base.key.pub, '--purpose', 'packages']],
    'profile set': () => [['profile', 'set', 'dev', '--variable', 'A=b']],
    'env set': () => [['env', 'set', 'dev', '--variable', 'A=b']],
    'repo add': (test) => [addRepository(test)],
    'repo remove': (test) => [['repo', 'remove', 'r'], (store) => store.ok(...addRepository(test))],
    'install from a repository': (test) => [
      ['install', 'deb', '--env', 'debian'],
      (store) => store.ok(...addRepository(test)),
    ],
    'install that runs maintainer scripts': (test) => {
      requires(test, 'bwrap', 'dpkg-deb', 'bash', 'ldd');
      const scripted = buildDeb('scripted', '1', { scripts: { postinst: '#!/bin/sh\necho made > /made\n' } });
      return [
        ['install', 'scripted', '--env', 'debian'],
        (store) => store.ok('import', '--allow-unsigned', buildShellDeb(), scripted),
      ];
    },
    'env refresh': () => [
      ['env', 'refresh'],
      (store) => [removeTree(store.root), renameSync(format1Store().root, store.root)],
    ],
    'audit --record': () => [['audit', '--record']],
    'rollback --configuration': () => [
      ['rollback', '--to', '3', '--configuration'],
      (store) => store.ok('cache-add', 'https://127.0.0.1:1/', '--trust', base.key.id),
    ],
    'log acknowledge': () => {
      const policy = join(scratch(), 'auditor.yaml');
      writeFileSync(policy, 'signatures: {allow_unsigned: false}\n');
      const { seq } = base.events().find(({ data }) => data.unsigned);
      return [['log', 'acknowledge', String(seq), '--policy', policy, '--reason', 'it is signed now']];
    },
  };

  function addRepository(test) {
    requires(test, ...APT_TOOLS);
    const repository = new AptRepository().add('deb');
    repository.publish();
    const { url, suite, keyring } = repository;
    return ['repo', 'add', 'r', '--type', 'apt', '--url', url, '--suite', suite, '--keyring', keyring];
  }

  before(function () {
    requires(this, 'strace');
    base = TestStore.create();
    const other = new TestStore(join(dirname(base.root), 'other'));
    other.ok('setup');
    newKey = other.trustKey('other').pub;
    [used, fresh] = [writePackage('used'), writePackage('fresh')];
    base.importSigned(used, (garbage = writePackage('garbage')));
    applyFile = join(scratch(), 'environments.yaml');
    writeFileSync(applyFile, 'environments: {dev: {packages: [used, garbage]}, new: {packages: [garbage]}}');
    base.ok('sign', fresh, '--key', base.key.priv);
    base.ok('import', '--allow-unsigned', (base.resigned = writePackage('late')));
    base.ok('sign', base.resigned, '--key', base.key.priv);
    base.realize('dev', 'used');
    base.ok('realize', 'dev', 'dev', '--force');
  });

  const types = async (store) => expectOk(await inProcess(store, 'log')).json.map(({ type }) => type);

  /** Returns the calls that the command makes, a maker of stores to run it on, and the check for afterwards. */
  async function rehearse([command, prepare, { sound = [], first, finish } = {}]) {
    const start = copyStore(base);
    prepare?.(start);
    const prepared = () => copyStore(start);
    const finished = prepared();
    const absent = await types(finished);
    const calls = traceChanges(finished, command);
    const whole = await types(finished);
    expect(whole.length).to.be.above(absent.length);

    async function check(store, { status, stderr }, where) {
      expect(stderr, where).to.not.include('internal_error');
      for (const path of sound) expect(existsSync(store.path('env/dev', path)), `${path}: ${where}`).to.equal(true);
      first?.(store);
      const recorded = await types(store);
      expect(recorded, where).to.be.deep.oneOf(status === 0 ? [whole] : [absent, whole]);
      expect((await inProcess(store, 'log-verify')).json.findings, where).to.deep.equal([]);
      // Where the scenario began with damage, only the command itself mends it.
      const next = recorded.length === absent.length && prepare ? command : ['profile-create', 'next'];
      expect(await inProcess(store, ...next), where).to.include({ status: 0 });
      await finish?.(store);
      const { findings } = (await inProcess(store, 'audit', '--full')).json;
      const isRevoked = (await inProcess(store, 'key-list')).json.some(
        ({ id, status }) => id === base.key.id && status === 'revoked',
      );
      expect(
        findings.map(({ code }) => code),
        where,
      ).to.deep.equal(isRevoked ? ['environment_revoked'] : []);
      removeTree(store.root);
    }
    return { command, calls, prepared, check };
  }

  Object.entries({ ...scenarios, ...similarScenarios }).forEach(([name, scenario], scenarioIndex) => {
    const isSampled = !isExhaustive && name in similarScenarios;
    Object.entries(FAULTS).forEach(([faultName, fault], faultIndex) => {
      if (isSampled && faultIndex !== scenarioIndex % 2) return;
      it(`leaves ${name} whole or absent after ${faultName}`, async function () {
        const { command, calls, prepared, check } = await rehearse(scenario(this));
        for (const call of spread(calls, scenarioIndex + faultIndex, isSampled ? 1 : MOST_STEPS)) {
          const store = prepared();
          const result = runWithFault(store, command, call, fault);
          const where = `${call.name} number ${call.nth}, on ${call.paths.join(' ')}`;
          if (fault === FAULTS['a kill']) expect(result.signal, where).to.equal('SIGKILL');
          await check(store, result, where);
        }
        if (isExhaustive) console.log(`  ${name}: ${calls.length} steps`);
      });
    });
  });

  it('leaves an import that uses worker threads whole or absent, killed at any moment', async () => {
    const files = Object.fromEntries(Array.from({ length: 1800 }, (_, i) => [`share/${i % 20}/${i}`, `${i}`]));
    const { command, prepared, check } = await rehearse([
      ['import', '--allow-unsigned', writePackage('many', '1', { files })],
    ]);
    const start = (store) => axiomAsync([...command, '--root', store.root]);
    const started = performance.now();
    expectOk(await start(prepared()));
    const duration = performance.now() - started;
    for (const percent of fc.sample(fc.noBias(fc.integer({ min: 15, max: 100 })), {
      seed: 9,
      numRuns: isExhaustive ? 30 : 3,
    })) {
      const store = prepared();
      const running = start(store);
      await sleep((duration * percent) / 100);
      running.child.kill('SIGKILL');
      await check(store, await running, `${percent}% of the way`);
    }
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
