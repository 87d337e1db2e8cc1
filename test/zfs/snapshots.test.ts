import { randomBytes } from 'node:crypto';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, closeSync, existsSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { findTool, requires } from '../support/requires.js';
import { overwrite, writePackage } from '../support/store.js';
import { bulkyPackage, MiB, property, usePool, wrapZfs, zfs, ZfsStore } from './pool.js';

describe('snapshots and gc on ZFS', () => {
  const pool = usePool();
  let store;
  const snapshots = () => store.json('snapshot', 'list').map(({ name }) => name);
  before(() => {
    store = ZfsStore.on(pool());
    store.importSigned(writePackage('hello', '1.0'), bulkyPackage('unused', 3));
    store.realize('dev', 'hello');
    store.importSigned(writePackage('hello', '2.0'));
    store.ok('resolve', 'dev', '--upgrade');
    store.ok('realize', 'dev', 'dev');
  });

  it('leaves a generation that is in use, and takes a snapshot before it removes the rest', () => {
    const inUse = openSync(store.path('env/.generations/dev/1/bin/hello'), 'r');
    try {
      const done = store.json('gc', '--keep', '1');
      expect(done.left.map(({ what }) => what)).to.deep.equal(['generation 1 of dev']);
      expect(done.freed_bytes).to.be.below(MiB);
      expect(done.snapshot_bytes).to.be.above(3 * MiB);
      expect(store.events().at(-1).data).to.include({ name: 'unused', snapshot: done.snapshot });
      expect(property(done.snapshot, 'type')).to.equal('snapshot');
      store.fails(1, 'dataset_busy', 'env-destroy', 'dev');
    } finally {
      closeSync(inUse);
    }
  });

  it('rolls back to a collected package', () => {
    expect(store.json('gc', '--keep', '1').packages.map(({ version }) => version)).to.deep.equal(['1.0']);
    store.ok('rollback', '--env', 'dev', '--dry-run');
    store.ok('rollback', '--env', 'dev');
    expect(readFileSync(store.path('env/dev/bin/hello'), 'utf8')).to.contain('hello 1.0');
    expect(store.datasets('/scratch')).to.deep.equal([]);
    store.expectClean();
  });

  it('heals from the newest snapshot whose copy is sound', () => {
    const file = join(store.json('list').at(-1).path, 'root/bin/hello');
    store.byHand(() => overwrite(file, '#!/bin/sh\necho owned\n', 0o555));
    store.ok('snapshot', 'create', 'damaged+1');
    store.ok('audit', '--repair', '--yes');
    expect(readFileSync(file, 'utf8')).to.contain('hello 2.0');
    store.expectClean();
  });

  it('takes no name or snapshot that is not its own', () => {
    zfs('snapshot', `${store.dataset}/store@theirs`);
    store.fails(1, 'snapshot_exists', 'snapshot', 'create', 'theirs');
    store.fails(1, 'snapshot_not_found', 'snapshot', 'destroy', 'theirs');
    store.fails(1, 'snapshot_not_found', 'snapshot', 'destroy', '%');
    store.fails(2, 'invalid_name', 'snapshot', 'create', 'axiom-99');
  });

  it('prunes only its own snapshots that nothing holds, and says which it left', () => {
    const [first, second] = snapshots();
    const at = (name) => `${store.dataset}/store@${name}`;
    const prune = () => store.json('gc', '--keep-snapshots', '0');
    zfs('hold', 'backup', at(first));
    zfs('clone', at(second), `${pool()}/elsewhere`);
    expect(prune().left.map(({ what }) => what)).to.deep.equal([`snapshot ${first}`, `snapshot ${second}`]);

    zfs('release', 'backup', at(first));
    store.ok('snapshot', 'hold', 'damaged+1');
    store.fails(1, 'snapshot_in_use', 'snapshot', 'destroy', 'damaged+1');
    expect(prune().freed_bytes).to.be.above(3 * MiB);
    expect(store.datasets('/store')).to.have.members([
      'store/headroom',
      `store@${second}`,
      'store@damaged:1',
      'store@theirs',
    ]);

    store.ok('snapshot', 'release', 'damaged+1');
    store.ok('snapshot', 'destroy', 'damaged+1');
    expect(snapshots()).to.deep.equal([second]);
  });

  it('is not held up by a generation that a container has mounted or is using', async function () {
    requires(this, 'unshare');
    store.ok('realize', 'a', 'dev');
    const container = spawn(findTool('unshare'), ['--mount', 'sh', '-c', 'echo && exec cat']);
    await once(container.stdout, 'data');
    try {
      store.ok('env-destroy', 'a');
    } finally {
      container.stdin.end();
    }
    expect(store.datasets('/env')).not.to.include('env/a.1');

    // It gets in after the check, so the removal is already in the log.
    store.ok('realize', 'b', 'dev');
    const late = wrapZfs('case "$*" in destroy*/b.1) echo "dataset is busy" >&2; exit 1 ;; esac; real "$@"');
    store.ok('env-destroy', 'b', { env: late.env });
    expect(store.datasets('/env')).to.include('env/b.1');
    store.ok('resolve', 'dev');
    expect(store.datasets('/env')).not.to.include('env/b.1');
  });

  it('moves its journal of zfs commands into the log', () => {
    const journal = store.path('log/private/zfs-commands');
    const messages = () => store.findings().map(({ message }) => message);
    const before = messages();
    for (let id = 0; id < 200; id++)
      appendFileSync(journal, `\n${JSON.stringify({ id: `${id}`, time: new Date(), command: 'zfs list' })}`);
    store.ok('profile-create', 'other');
    expect(store.types().at(-1)).to.equal('zfs.commands_recorded');
    expect(readFileSync(journal, 'utf8').split('\n')).to.have.length.below(5);
    expect(messages()).to.deep.equal(before);
  });
});

describe('a ZFS store at its quota', () => {
  const pool = usePool();

  it('refuses an import cleanly, goes on logging, and can be collected', () => {
    const store = ZfsStore.on(pool(), '--quota', '12M');
    store.importSigned(bulkyPackage('old', 10));
    store.fails(1, 'quota_too_small', 'quota', '5M');
    const wanted = bulkyPackage('new', 4);
    store.fails(1, 'disk_full', 'import', wanted, '--allow-unsigned');
    expect(readdirSync(store.path('store/tmp'))).to.deep.equal([]);
    expect(store.isReadOnly()).to.equal(true);
    store.expectClean();

    // With a snapshot of every block and not a byte free, even deleting needs the headroom.
    store.byHand(() => expect(() => appendFileSync(store.path('store/filler'), randomBytes(8 * MiB))).to.throw());
    store.ok('snapshot', 'create', 'full');
    expect(store.json('quota').available_bytes).to.equal(0);
    expect(store.json('gc').snapshot).to.equal(undefined);
    expect(existsSync(store.path('store/pkg/old'))).to.equal(false);
    expect(store.json('snapshot', 'destroy', 'full').freed_bytes).to.be.above(9 * MiB);
    store.ok('import', wanted, '--allow-unsigned');
    expect(store.json('quota', 'none').quota_bytes).to.equal(0);
  });
});
