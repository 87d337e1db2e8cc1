import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { expectFailure, NOBODY } from '../support/cli.js';
import { scratch } from '../support/scratch.js';
import { TestStore, writePackage } from '../support/store.js';
import { MiB, property, usePool, wrapZfs, zfs, ZfsStore, zpool } from './pool.js';

describe('ZFS commands on a directory store', () => {
  it('say what they need, and convert nothing', () => {
    const store = TestStore.create();
    for (const command of [['snapshot', 'create'], ['snapshot', 'list'], ['quota', '1G'], ['unlock']])
      store.fails(1, 'zfs_required', ...command);
    store.fails(1, 'backend_mismatch', 'setup', '--backend', 'zfs');
    store.fails(2, 'usage', 'setup', '--backend', 'dir', '--quota', '1G');
  });
});

describe('setting up on ZFS', () => {
  const pool = usePool();
  let store;
  before(() => {
    store = ZfsStore.on(pool(), '--quota', '100M');
    store.importSigned(writePackage('hello'));
    store.realize('dev', 'hello');
  });

  it('leaves the packages and each generation read-only and inert', () => {
    expect(store.datasets()).to.have.members([
      'log',
      'store',
      'store/headroom',
      'env',
      'env/dev.1',
      'incoming',
      'scratch',
    ]);
    for (const part of ['store', 'env/dev.1']) {
      for (const name of ['setuid', 'devices']) expect(property(`${store.dataset}/${part}`, name)).to.equal('off');
    }
    expect([store.isReadOnly(), store.isReadOnly('env/dev'), store.isReadOnly('log')]).to.deep.equal([
      true,
      true,
      false,
    ]);
    expect(Number(property(`${store.dataset}/store`, 'quota'))).to.equal(100 * MiB);
  });

  it("adopts no other store's dataset", () => {
    new TestStore().fails(1, 'dataset_not_ours', ...store.setup);
    new TestStore().fails(1, 'dataset_not_found', 'setup', '--dataset', `${pool()}/no/parent`);
  });

  it('hides nothing under a mount', () => {
    const other = new ZfsStore(pool());
    mkdirSync(other.root);
    writeFileSync(other.path('precious'), '');
    other.fails(1, 'root_not_empty', ...other.setup);
  });

  it('is read without the zfs program, and by any user', () => {
    const broken = wrapZfs('exit 1');
    for (const command of [['list'], ['verify'], ['gc', '--dry-run'], ['log', 'verify']])
      store.ok(...command, { env: broken.env });
    expect(broken.calls()).to.deep.equal([]);
    for (const command of [['snapshot', 'list'], ['quota'], ['audit'], ['setup', '--check']])
      store.ok(...command, NOBODY);
    store.fails(4, undefined, 'snapshot', 'create', NOBODY);
  });

  it("never touches the original's datasets from a copy", () => {
    const copy = new TestStore(join(scratch(), 'copy'));
    execFileSync('cp', ['-a', store.root, copy.root]);
    const history = zpool('history', pool());
    copy.ok('verify');
    for (const command of [['env-destroy', 'dev'], ['snapshot', 'create'], ['setup'], ['unlock']])
      copy.fails(1, 'store_is_copy', ...command);
    expect(zpool('history', pool())).to.equal(history);
  });

  it('never looks empty when it is unmounted', () => {
    for (const parts of [['/store'], ['/log', '/store', '/env/dev.1', '/env', '']]) {
      for (const part of parts) zfs('unmount', `${store.dataset}${part}`);
      store.fails(1, 'store_unmounted', 'list');
      store.fails(1, 'store_unmounted', 'gc');
      store.fails(1, 'backend_mismatch', 'setup', '--backend', 'dir');
      expect(store.json('unlock').mounted).to.equal(parts.length);
      expect(store.events().at(-1).type).to.equal('store.unlocked');
    }
    expect(existsSync(store.path('env/dev/bin/hello'))).to.equal(true);
    store.expectClean();
  });

  it('finds what was done by hand, and repair records it', () => {
    store.ok('snapshot', 'create', 'held');
    store.ok('snapshot', 'hold', 'held', 'axiom:production');
    store.ok('snapshot', 'create', 'gone');
    const at = (part) => `${store.dataset}/${part}`;
    zfs('release', 'axiom:production', at('store@held'));
    zfs('destroy', at('store@gone'));
    zfs('set', 'setuid=on', at('store'));
    zfs('set', 'quota=200M', at('store'));
    zfs('set', 'readonly=off', at('env/dev.1'));
    zfs('create', at('incoming/stranger'));
    store.byHand(() => undefined);

    const findings = store.findings();
    const isCommand = ({ code }) => code === 'zfs_command_unexplained';
    expect(findings.filter(isCommand)).to.have.length(8);
    expect(findings.filter((one) => !isCommand(one)).map(({ code, path }) => `${code} ${path}`)).to.have.members([
      `hold_missing ${at('store@held')}`,
      `snapshot_missing ${at('store@gone')}`,
      `property_changed ${at('store')}`,
      `property_changed ${at('store')}`,
      `property_changed ${at('env/dev.1')}`,
      `dataset_unknown ${at('incoming/stranger')}`,
    ]);
    store.run('audit', '--repair', '--yes');
    expect(store.findings().map(({ code }) => code)).to.deep.equal(['dataset_unknown']);
    expect(property(at('store@held'), 'userrefs')).to.equal('1');
    expect(store.types()).to.include.members(['snapshot.lost', 'dataset.repaired', 'zfs.commands_noticed']);
  });

  it('finds a dataset that was destroyed, and one made again with the same properties', () => {
    const headroom = `${store.dataset}/store/headroom`;
    const codes = () =>
      store.findings().flatMap(({ code, path }) => (path === headroom && code.startsWith('dataset') ? code : []));
    zfs('destroy', headroom);
    expect(codes()).to.deep.equal(['dataset_missing']);
    zfs('create', '-o', 'mountpoint=none', '-o', 'canmount=off', headroom);
    expect(codes()).to.deep.equal(['dataset_replaced']);
    store.fails(1, 'dataset_not_ours', 'setup');
    zfs('destroy', headroom);
    store.ok('setup');
    expect(codes()).to.deep.equal([]);
  });

  it('does not start a new log where the old one was destroyed', () => {
    zfs('unmount', `${store.dataset}/log`);
    zfs('destroy', `${store.dataset}/log`);
    expectFailure(store.run('--json', 'setup'), 3, 'database_missing');
    expect(readdirSync(store.path('store/pkg'))).to.deep.equal(['hello']);
  });
});
