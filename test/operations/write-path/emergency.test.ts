import {
  chmodSync,
  existsSync,
  linkSync,
  statSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';

import { expect } from 'chai';

import { quick, QuickStore } from '../../support/quick.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { copyStore, writePackage } from '../../support/store.js';
import { runWithFault, traceChanges } from '../../support/strace.js';

describe('key-revoke in a broken store', () => {
  let base, store, id;
  const view = () => store.path(`keys/trusted/${id}.pub`);
  const revoke = async () => {
    expect(await store.json('key-revoke', id)).to.include({ changed: true, status: 'revoked' });
    expect(store.events().map(({ type }) => type)).to.include('key.revoked');
  };
  const expectRecovery = async () => {
    await store.ok('profile-create', 'next');
    expect((await store.run('audit', '--full')).json.findings).to.deep.equal([]);
  };

  before(async () => {
    base = await QuickStore.create();
    ({ id } = base.spawned.trustKey());
    await base.ok('import', '--allow-unsigned', writePackage('tool'));
  });
  beforeEach(() => (store = quick(copyStore(base.spawned))));

  it('commits past a malformed policy, which stops every other change', async () => {
    mkdirSync(store.path('etc'), { recursive: true });
    writeFileSync(store.path('etc/policy.yaml'), 'signatures: {treshold: 2}');
    await store.fails(2, 'invalid_field', 'profile-create', 'next');
    await store.ok('key-revoke', id, '--dry-run');
    await revoke();
    expect(existsSync(view())).to.equal(false);
  });

  it('commits past an announcement that cannot be read', async () => {
    writeFileSync(store.path('log/pending.json'), '{');
    await revoke();
    rmSync(store.path('log/pending.json'));
    await expectRecovery();
  });

  it('commits past a publish that cannot finish, and leaves it for later', async () => {
    await store.ok('profile-create', 'stuck');
    const { seq: from, op } = store.events().at(-1);
    writeFileSync(store.path('log/pending.json'), JSON.stringify({ op, pid: 0, from, creations: [] }));
    rmSync(store.path('profiles/stuck'), { recursive: true });
    writeFileSync(store.path('profiles/stuck'), 'in the way');
    await store.fails(1, 'publish_incomplete', 'profile-create', 'next');
    await revoke();
    expect(existsSync(view())).to.equal(false);
    rmSync(store.path('profiles/stuck'));
    await expectRecovery();
  });

  it('writes only to the log where a folder leads out of the store', async () => {
    const outside = `${scratch()}/trusted`;
    renameSync(store.path('keys/trusted'), outside);
    symlinkSync(outside, store.path('keys/trusted'));
    await revoke();
    expect(readdirSync(outside)).to.deep.equal([`${id}.pub`]);
    rmSync(store.path('keys/trusted'));
    renameSync(outside, store.path('keys/trusted'));
    await expectRecovery();
  });

  it('does not let a change that was never committed pass for one that was', async function () {
    requires(this, 'strace');
    const command = ['install', 'tool', '--env', 'dev'];
    const commit = traceChanges(copyStore(base.spawned), command).find(({ paths }) => paths[0].endsWith('db-journal'));
    runWithFault(store.spawned, command, commit, 'signal=KILL');
    chmodSync(store.path('profiles'), 0o777);
    await revoke();
    expect(existsSync(store.path('env/.generations/dev/1'))).to.equal(true);
    chmodSync(store.path('profiles'), 0o755);
    await expectRecovery();
  });

  it('commits past a damaged row that it only reads to say what the key reached', async () => {
    store.spawned.sql((database) => database.exec("UPDATE packages SET value = '{'"));
    await revoke();
  });

  it('spends the reserve where a quota refuses writes though the disk has room', function () {
    requires(this, 'strace');
    const command = ['key-revoke', id];
    const isReserve = ({ paths }) => paths[0].endsWith('/reserve');
    const probe = traceChanges(copyStore(base.spawned), command).find(
      (call) => call.name === 'write' && isReserve(call),
    );
    // A second name shows whether the file was given up and made anew.
    linkSync(store.path('log/private/reserve'), store.path('../reserve'));
    expect(runWithFault(store.spawned, command, probe, 'error=EDQUOT').status).to.equal(0);
    expect(statSync(store.path('../reserve')).nlink).to.equal(1);
  });

  it('still refuses a log that others can write to', async () => {
    chmodSync(store.path('log'), 0o777);
    await store.fails(3, 'unsafe_permissions', 'key-revoke', id);
  });
});

describe('clean-up that fails', () => {
  it('does not hide the first error', async function () {
    requires(this, 'strace');
    const store = await QuickStore.create();
    const command = ['import', writePackage('unsigned')];
    const { status, stderr } = runWithFault(store.spawned, command, { name: '?rmdir', nth: '1+' }, 'error=EIO');
    expect(stderr).to.include('signature_missing');
    expect(status).to.equal(3);
  });
});
