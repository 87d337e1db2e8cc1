// What admins, parent datasets and backup tools do around a store. Where only OpenZFS behaves so, a wrapper plays it.
import { existsSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { expect } from 'chai';

import { Layout } from '../../src/store/layout.js';
import { markerOf } from '../../src/store/mount-marker.js';
import { Datasets } from '../../src/zfs/datasets.js';
import { isBackupCommand } from '../../src/zfs/history.js';
import { assertSeenByAll } from '../../src/zfs/mounts.js';
import { NOBODY } from '../support/cli.js';
import { scratch } from '../support/scratch.js';
import { writePackage } from '../support/store.js';
import { property, usePool, wrapZfs, zfs, ZfsStore } from './pool.js';

describe('a dataset that was made beforehand', () => {
  const pool = usePool();

  it('is adopted if it is empty, and the store overrides what it would inherit', () => {
    const store = new ZfsStore(pool());
    const parent = store.dataset;
    zfs(
      'create',
      '-o',
      `mountpoint=${dirname(store.root)}`,
      '-o',
      'canmount=off',
      '-o',
      'exec=off',
      '-o',
      'snapdir=visible',
      parent,
    );
    store.dataset = `${parent}/store`;
    zfs('create', store.dataset);
    store.ok(...store.setup);
    store.importSigned(writePackage('hello'));
    store.ok('install', 'hello', '--env', 'dev');
    const generation = `${store.dataset}/env/dev.1`;
    expect(['exec', 'snapdir'].map((name) => property(generation, name))).to.deep.equal(['on', 'hidden']);
    store.expectClean();
  });

  it('is moved to the root from where it was mounted', () => {
    const store = new ZfsStore(pool());
    zfs('create', '-o', `mountpoint=${join(scratch(), 'elsewhere')}`, store.dataset);
    store.ok(...store.setup);
    expect(property(store.dataset, 'mountpoint')).to.equal(store.root);
    store.expectClean();
  });

  it('is left as it was if it holds files, mounted or not, or other datasets', () => {
    const store = new ZfsStore(pool());
    const mountpoint = join(scratch(), 'data');
    zfs('create', '-o', `mountpoint=${mountpoint}`, store.dataset);
    writeFileSync(join(mountpoint, 'precious'), 'mine');
    store.fails(1, 'dataset_not_ours', ...store.setup);
    zfs('unmount', store.dataset);
    store.fails(1, 'dataset_not_ours', ...store.setup);
    expect(['mountpoint', 'mounted', 'axiom:origin'].map((name) => property(store.dataset, name))).to.deep.equal([
      mountpoint,
      'no',
      '-',
    ]);

    const parent = new ZfsStore(pool());
    zfs('create', parent.dataset);
    zfs('create', `${parent.dataset}/child`);
    parent.fails(1, 'dataset_not_ours', ...parent.setup);
  });

  it('keeps a store from being made at its mount point', () => {
    const store = new ZfsStore(pool());
    const parent = store.dataset;
    zfs('create', '-o', `mountpoint=${store.root}`, parent);
    store.dataset = `${parent}/main`;
    expect(store.fails(1, 'root_claimed', ...store.setup).hint).to.contain(`zfs set canmount=off ${parent}`);
  });

  it('is named where its key is not loaded', () => {
    const store = new ZfsStore(pool());
    const locked = wrapZfs(String.raw`case "$*" in
      version) echo zfs-2.3.0 ;;
      'get '*keystatus*) printf 'tank\t%s\t-\t%s\n' encryption aes-256-gcm encryptionroot tank keystatus unavailable ;;
      'get '*keylocation*) printf 'tank\tkeylocation\tlocal\tprompt\n' ;;
      *) real "$@" ;;
    esac`);
    expect(store.fails(1, 'store_locked', ...store.setup, { env: locked.env }).hint).to.contain('zfs load-key tank');
  });
});

describe('a ZFS store among other tools', () => {
  const pool = usePool();
  let store;

  before(() => {
    store = ZfsStore.on(pool());
    store.importSigned(writePackage('hello'));
  });

  it("takes a backup tool's snapshots, holds and bookmarks for no finding", () => {
    zfs('snapshot', '-r', `${store.dataset}@nightly`);
    zfs('hold', 'backup', `${store.dataset}/store@nightly`);
    const bookmark = String.raw`${store.dataset}/store#nightly\ttype\t-\tbookmark\n`;
    const { env } = wrapZfs(`real "$@" || exit; case "$*" in 'get -Hp -r '*) printf '${bookmark}' ;; esac`);
    expect(store.json('audit', { env }).findings).to.deep.equal([]);
    zfs('release', 'backup', `${store.dataset}/store@nightly`);
    zfs('destroy', '-r', `${store.dataset}@nightly`);
    store.expectClean();
  });

  it('says that it is read-only, and is cured by setup', () => {
    for (const dataset of [store.dataset, `${store.dataset}/log`]) {
      zfs('set', 'readonly=on', dataset);
      // zfs-fuse enforces the property and misreports it.
      const honest = wrapZfs(String.raw`[ "$*" != 'set readonly=off ${dataset}' ] || touch "$HERE/off"
        if [ "$1" != get ] || [ -e "$HERE/off" ]; then real "$@"; exit; fi
        real "$@" | sed 's|^\(${dataset}\treadonly\t\).*|\1local\ton|'`);
      store.fails(1, 'store_read_only', 'profile-create', 'tools', { env: honest.env });
      store.ok('setup', { env: honest.env });
      expect(store.findings().map(({ message }) => message))
        .to.have.length(1)
        .and.match(/zfs set readonly=on/);
      store.ok('audit', '--repair');
    }
  });

  it('destroys a snapshot that was busy with the next change', () => {
    store.ok('snapshot', 'create', 'entered');
    const busy = wrapZfs(
      `[ "$1" != destroy ] || { echo "cannot destroy snapshot: dataset is busy" >&2; exit 1; }; real "$@"`,
    );
    expect(store.ok('snapshot', 'destroy', 'entered', { env: busy.env }).stderr).to.contain('left for a later change');
    expect(store.datasets()).to.include('store@entered');
    store.ok('profile-create', 'later');
    expect(store.datasets()).to.not.include('store@entered');
    store.expectClean();
  });

  it("raises no alarm in an ordinary user's audit while root may be writing", () => {
    // On OpenZFS any user may run `zfs get`. The wrapper replays what root is told.
    const folder = scratch();
    const record = wrapZfs(
      `real "$@" >"${folder}/$(echo "$*" | cksum)"; s=$?; cat "${folder}/$(echo "$*" | cksum)"; exit $s`,
    );
    const replay = wrapZfs(`[ "$1" != version ] && cat "${folder}/$(echo "$*" | cksum)"`);
    writeFileSync(join(replay.folder, 'calls'), '', { mode: 0o666 });
    zfs('set', 'readonly=off', `${store.dataset}/store`);
    expect(store.run('--json', 'audit', { env: record.env }).json.findings.map(({ code }) => code)).to.include(
      'property_changed',
    );
    expect(store.ok('audit', { env: replay.env, ...NOBODY }).stdout).to.contain('only root can tell');
    store.ok('audit', '--repair');
  });

  it("destroys nobody else's snapshot of a received copy", () => {
    const runtime = ZfsStore.on(pool());
    runtime.ok('key-add', store.key.pub);
    const receive = () => {
      const output = join(scratch(), 'stream');
      store.ok('replicate', 'send', '--key', store.key.priv, '--output', output);
      return runtime.json('replicate', 'receive', output);
    };
    receive();
    zfs('snapshot', '-r', `${runtime.dataset}/incoming@backup`);
    const theirs = () => runtime.datasets().filter((name) => name.endsWith('@backup'));
    const taken = theirs();
    runtime.ok('replicate', 'forget', receive().origin);
    expect(theirs()).to.deep.equal(taken);
    runtime.expectClean();
    zfs('destroy', '-r', `${runtime.dataset}/incoming@backup`);
    runtime.ok('profile-create', 'later');
    expect(runtime.datasets('/incoming')).to.deep.equal([]);
  });

  it('unlocks a restored copy to be read, and does not take it for the original', () => {
    const copy = new ZfsStore(pool());
    const origin = property(store.dataset, 'axiom:origin');
    for (const part of ['', '/log', '/store', '/env']) {
      zfs('snapshot', `${store.dataset}${part}@copied`);
      const options = [`axiom:origin=${origin}`, `mountpoint=${copy.root}${part}`].flatMap((one) => ['-o', one]);
      zfs('clone', ...options, `${store.dataset}${part}@copied`, `${copy.dataset}${part}`);
    }
    for (const part of ['/env', '/store', '/log', '']) zfs('unmount', `${copy.dataset}${part}`);
    expect(copy.json('unlock', '--dataset', copy.dataset).copy_of).to.equal(store.dataset);
    expect(existsSync(markerOf(new Layout(copy.root)))).to.equal(false);
    expect(copy.names()).to.deep.equal(['hello']);
  });
});

describe('commands in the history of a pool', () => {
  const ours = new Set(['tank/axiom/store@release']);

  it("are a backup tool's only where they can reach no snapshot of the store's own", () => {
    const harmless = [
      'zfs snapshot -r tank/axiom@daily',
      'zfs bookmark tank/axiom/store@release tank/axiom/store#b',
      'zfs hold -r keep tank/axiom@daily',
      'zfs destroy -r tank/axiom@daily',
      'zfs destroy tank/axiom/store#b',
    ];
    const changes = [
      'zfs destroy tank/axiom/store@release',
      'zfs destroy -r tank/axiom@release',
      'zfs destroy tank/axiom/store@a%z',
      'zfs destroy tank/axiom/store@a,release',
      'zfs destroy -R tank/axiom/store@daily',
      'zfs destroy -r tank/axiom/env',
      'zfs release keep tank/axiom/store@release',
      'zfs rollback tank/axiom/log@daily',
    ];
    expect([...harmless, ...changes].filter((command) => isBackupCommand(command, ours))).to.deep.equal(harmless);
  });
});

describe('a new generation', () => {
  const datasets = new Datasets(new Layout('/axiom'), 'tank/axiom', 'origin');
  const mounts = (...names) => names.map((name) => `90 28 0:52 / /axiom/env rw shared:50 - zfs ${name} rw\n`).join('');

  it('is refused where its mount does not reach the rest of the host', () => {
    const check = (mountinfo) => () => assertSeenByAll(datasets, 'tank/axiom/env/dev.1', mountinfo);
    expect(check(mounts('tank/axiom/env')))
      .to.throw()
      .with.property('code', 'mount_not_shared');
    expect(check(mounts('tank/axiom/env', 'tank/axiom/env/dev.1'))).to.not.throw();
    expect(check(mounts('tank/other'))).to.not.throw();
  });
});
