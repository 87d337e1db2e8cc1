import { chmodSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';

import { expect } from 'chai';

import { quick, QuickStore } from '../../support/quick.js';
import { requires } from '../../support/requires.js';
import { copyStore, overwrite, writePackage } from '../../support/store.js';
import { traceChanges } from '../../support/strace.js';

function whileOpen(folder, work) {
  chmodSync(folder, 0o755);
  work();
  chmodSync(folder, 0o555);
}

describe('healing', () => {
  let base, store, a, b, paths;
  const stored = (name) => store.path(paths[name], 'root/bin', name);
  const lose = (name) => whileOpen(dirname(stored(name)), () => rmSync(stored(name)));
  const live = (name) => readFileSync(store.path('env/dev/bin', name), 'utf8');
  const heal = (path) => store.ok('import', '--allow-unsigned', path);
  const expectClean = async () => expect((await store.run('audit', '--full')).json.findings).to.deep.equal([]);

  before(async () => {
    base = await QuickStore.create();
    [a, b] = [writePackage('a'), writePackage('b')];
    const imported = await base.json('import', '--allow-unsigned', a, b, writePackage('c'));
    paths = Object.fromEntries(imported.map(({ name, path }) => [name, relative(base.path(), path)]));
    await base.ok('install', 'a', 'b', '--env', 'dev');
  });
  beforeEach(() => (store = quick(copyStore(base.spawned))));

  it('leaves alone a generation that still has the files that its packages lost', async () => {
    ['a', 'b'].forEach(lose);
    await heal(a);
    expect(live('b')).to.include('b 1.0');
    await heal(b);
    expect(store.events().map(({ type }) => type)).to.not.include('env.generation_rebuilt');
    await expectClean();
  });

  it('takes from the old generation a file that another package has lost', async () => {
    overwrite(stored('a'), 'altered', 0o555);
    lose('b');
    await heal(a);
    expect([live('a'), live('b')].join()).to.match(/a 1.0.*b 1.0/s);
    const { seq } = store.events().find(({ type }) => type === 'env.generation_rebuilt');
    expect(readFileSync(store.path(`quarantine/${seq}/env/.generations/dev/1/bin/a`), 'utf8')).to.equal('altered');
  });

  it('replaces a generation only once there is a good copy of every file', async () => {
    for (const name of ['a', 'b']) overwrite(stored(name), 'altered', 0o555);
    expect(store.spawned.ok('import', '--allow-unsigned', b).stderr).to.match(/stays damaged.*good copy of a 1.0/);
    await heal(a);
    await expectClean();
  });

  it('builds before the commit, and takes no sound path away after it', function () {
    requires(this, 'strace');
    overwrite(stored('a'), 'altered', 0o555);
    const calls = traceChanges(store.spawned, ['import', '--allow-unsigned', a]);
    const commit = calls.findIndex(({ name, paths: [path] }) => /unlink/.test(name) && path.endsWith('db-journal'));
    const after = calls.slice(commit);
    const made = after.filter(
      ({ name, paths: [, to] }) => /^(link|symlink)/.test(name) && !to.includes('/quarantine/'),
    );
    const gone = after.filter(({ name, paths: [from] }) => /rename|unlink|rmdir/.test(name) && /\/dev\/1\b/.test(from));
    expect(commit).to.be.above(0);
    expect([...made, ...gone]).to.deep.equal([]);
    expect(live('a')).to.include('a 1.0');
  });

  it('repairs strays and folders of the wrong kind, in the folder that programs are running from', async () => {
    const top = store.path('env/.generations/dev/1');
    const { ino } = statSync(top);
    whileOpen(top, () => {
      renameSync(join(top, 'bin'), join(top, 'stray'));
      writeFileSync(join(top, 'bin'), 'a file');
    });
    await store.ok('audit', '--repair');
    expect(statSync(top).ino).to.equal(ino);
  });

  it('builds no generation from a damaged package, even where the size is right', async () => {
    overwrite(stored('c'), 'x'.repeat(statSync(stored('c')).size), 0o555);
    await store.fails(3, 'package_damaged', 'install', 'c', '--env', 'dev');
    lose('c');
    await store.fails(3, 'package_damaged', 'install', 'c', '--env', 'dev');
    expect(readdirSync(store.path('env/.generations/dev'))).to.deep.equal(['1']);
  });

  it('copies a file whose mode is wrong, so that the new generation does not share it', async () => {
    chmodSync(stored('c'), 0o777);
    await store.ok('install', 'c', '--env', 'dev');
    expect(statSync(store.path('env/dev/bin/c')).mode & 0o777).to.equal(0o555);
  });

  it('mends a generation before rolling back to it, or refuses', async () => {
    await store.ok('remove', 'b', '--env', 'dev');
    const refusing = quick(copyStore(store.spawned));
    const old = store.path('env/.generations/dev/1/bin');
    whileOpen(old, () => rmSync(join(old, 'b')));
    await store.ok('rollback', '--env', 'dev');
    await expectClean();

    overwrite(refusing.path('env/.generations/dev/1/bin/b'), 'altered', 0o555);
    await refusing.fails(3, 'generation_damaged', 'rollback', '--env', 'dev');
  });

  it('does not call an environment up to date whose link is gone', async () => {
    rmSync(store.path('env/dev'));
    expect(await store.json('realize', 'dev', 'dev')).to.include({ changed: true });
    await expectClean();
  });

  it('recovers a store where the first release removed the generation and could not build it again', async () => {
    overwrite(stored('a'), 'altered', 0o555);
    await heal(a);
    // That release announced no replacement, moved the whole generation away, and stopped at the file that b lacked.
    const { seq, op } = store.events().at(-1);
    const [top, evidence] = ['', `quarantine/${seq}`].map((folder) => store.path(folder, 'env/.generations/dev/1'));
    rmSync(evidence, { recursive: true });
    chmodSync(top, 0o755);
    renameSync(top, evidence);
    mkdirSync(join(top, 'bin'), { recursive: true });
    lose('b');
    writeFileSync(store.path('log/pending.json'), JSON.stringify({ op, pid: 0, from: seq, creations: [] }));

    await store.ok('profile-create', 'next');
    expect([live('a'), live('b')].join()).to.match(/a 1.0.*b 1.0/s);
    await heal(b);
    await expectClean();
  });
});
