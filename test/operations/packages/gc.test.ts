import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { BIN, cleanEnvironment } from '../../support/cli.js';
import { quick, QuickStore } from '../../support/quick.js';
import { requires, skipBecause } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { copyStore, writePackage } from '../../support/store.js';

describe('what gc keeps', () => {
  let base, store, children;
  const generation = (number) => store.path(`env/.generations/dev/${number}`);
  const kept = async () => (await store.json('env-list'))[0].generations;
  const versions = async () => (await store.json('list')).map(({ name, version }) => `${name} ${version}`);

  /** Starts a shell that waits until the test ends. */
  async function hold(options, ...wrapper) {
    const [program, ...args] = [...wrapper, '/bin/sh', '-c', 'echo; read line'];
    const child = spawn(program, args, options);
    children.push(child);
    await once(child.stdout, 'data');
    return child;
  }

  async function release() {
    for (const child of children.splice(0)) await Promise.all([once(child, 'close'), child.stdin.end()]);
  }

  /** Runs a command at a terminal, does `meanwhile` while its question is open, and then answers yes. */
  async function confirmLate(line, meanwhile) {
    const env = cleanEnvironment({ AXIOM_ROOT: store.path() });
    const child = spawn('script', ['-qec', `'${process.execPath}' '${BIN}' ${line}`, '/dev/null'], { env });
    let output = '';
    await new Promise((resolve) => child.stdout.on('data', (text) => (output += text).includes('[y/N]') && resolve()));
    await meanwhile();
    child.stdin.write('y\n');
    await once(child, 'close');
    return output;
  }

  before(async () => {
    base = await QuickStore.create();
    await base.ok('import', '--allow-unsigned', ...['1', '2', '3', '4'].map((version) => writePackage('a', version)));
    for (const version of [1, 2, 3]) await base.ok('install', `a@${version}`, '--env', 'dev');
  });
  beforeEach(() => ([store, children] = [quick(copyStore(base.spawned)), []]));
  afterEach(release);

  it('keeps the generations that rollback would return to, ahead of newer ones', async () => {
    await store.ok('rollback', '--env', 'dev', '--generation', '1');
    await store.ok('install', 'a@4', '--env', 'dev');
    await store.ok('gc');
    expect(await kept()).to.deep.equal([1, 3, 4]);
    await store.ok('gc', '--keep', '2');
    expect(await kept()).to.deep.equal([1, 4]);
  });

  it('keeps a pinned package, also through a heal, until it is unpinned', async () => {
    expect(await store.json('pin', 'a@4')).to.include({ changed: true });
    expect(await store.json('pin', 'a@4')).to.include({ changed: false });
    spawnSync('sh', ['-c', 'chmod u+w "$0"/*/root/bin/a', store.path('store/pkg/a/4/1')]);
    expect((await store.json('import', '--allow-unsigned', writePackage('a', '4')))[0].outcome).to.equal('healed');
    await store.ok('gc', '--keep', '1');
    await store.fails(1, 'package_needed', 'delete', 'a@4');
    expect(await versions()).to.deep.equal(['a 3', 'a 4']);
    await store.ok('unpin', 'a');
    await store.ok('gc');
    expect(await versions()).to.deep.equal(['a 3']);
  });

  it('deletes one package, unless something holds it', async () => {
    expect((await store.fails(1, 'package_needed', 'delete', 'a@4', 'a@1')).message).to.include('generation 1 of dev');
    expect(await store.json('delete', 'a@4')).to.include({ changed: true });
    expect(await store.json('delete', 'a@4')).to.include({ changed: false });
    expect(await versions()).to.deep.equal(['a 1', 'a 2', 'a 3']);
  });

  describe('for running processes', () => {
    before(function () {
      requires(this, '/proc/self/mountinfo');
    });

    const uses = {
      'its working folder': (folder) => hold({ cwd: folder }),
      'a variable': (folder) => hold({ env: { LIBS: `/lib:${folder}/lib` } }),
      'an open file': async (folder) => {
        const fd = openSync(`${folder}/bin/a`, 'r');
        await hold({ stdio: ['pipe', 'pipe', 'pipe', fd] }).finally(() => closeSync(fd));
      },
    };
    for (const [how, start] of Object.entries(uses)) {
      it(`keeps a generation that a process has in ${how}`, async () => {
        await start(generation(1));
        expect((await store.json('gc', '--keep', '1')).left[0].why).to.include(`process ${children[0].pid}`);
        expect(await versions()).to.deep.equal(['a 1', 'a 3']);
        await release();
        await store.ok('gc', '--keep', '1');
        expect(await kept()).to.deep.equal([3]);
      });
    }

    it('keeps a generation that is only mounted in a sandbox, and not one that it merely could see', async function () {
      requires(this, 'bwrap');
      if (spawnSync('bwrap', ['--bind', '/', '/', 'true']).status !== 0) skipBecause(this, 'needs namespaces');
      // A script keeps the path out of the arguments, so that only the mount can give it away.
      const script = join(scratch(), 'sandbox');
      const binds = `--bind / / --ro-bind '${generation(1)}/bin' /mnt`;
      writeFileSync(script, `printf '%s\\0' ${binds} >"$0.args"; exec bwrap --args 3 "$@" 3<"$0.args"`);
      await hold({}, '/bin/sh', script);
      await store.ok('gc', '--keep', '1');
      expect(await kept()).to.deep.equal([1, 3]);
    });

    it('keeps a package that a process is running from', async () => {
      await hold({ cwd: (await store.json('list')).at(-1).path });
      await store.fails(1, 'package_needed', 'delete', 'a@4');
      await store.ok('gc');
      expect(await versions()).to.include('a 4');
    });

    it('says who still uses the old generation after a switch', async () => {
      const { pid } = await hold({ cwd: generation(3) });
      expect((await store.json('rollback', '--env', 'dev')).still_running).to.deep.equal([
        { name: 'dev', generation: 3, processes: [{ pid, command: 'sh' }] },
      ]);
      expect(await store.json('rollback', '--env', 'dev', '--generation', '3')).to.not.have.property('still_running');
    });

    it('leaves the generation of a destroyed environment until its last user has gone', async () => {
      await hold({ cwd: generation(3) });
      await store.ok('env-destroy', 'dev');
      expect([2, 3].map((number) => existsSync(generation(number)))).to.deep.equal([false, true]);
      await release();
      expect((await store.json('gc')).generations).to.deep.equal([{ name: 'dev', generation: 3 }]);
      await store.ok('audit');
    });
  });

  it('removes no more than was confirmed', async function () {
    requires(this, 'script');
    await confirmLate('gc', () => store.ok('import', '--allow-unsigned', writePackage('late')));
    expect(await versions()).to.deep.equal(['a 1', 'a 2', 'a 3', 'late 1.0']);

    const output = await confirmLate('rollback --to 1', () => store.ok('install', 'late', '--env', 'other'));
    expect(output).to.include('store_changed');
    expect(await store.json('env-list')).to.have.length(2);
  });
});
