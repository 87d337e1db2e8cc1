import { spawnSync } from 'node:child_process';
import { chmodSync, chownSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { expect } from 'chai';

import { findProgram } from '../../src/system/programs.js';
import { axiom, BIN, cleanEnvironment, expectFailure, expectOk, NOBODY } from '../support/cli.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { copyStore, expectSound, fingerprint, TestStore, writePackage } from '../support/store.js';
import { runWithFault, traceChanges } from '../support/strace.js';

const { commands } = JSON.parse(readFileSync(new URL('../../oclif.manifest.json', import.meta.url), 'utf8'));

function usersFolder() {
  const folder = scratch();
  chownSync(folder, NOBODY.uid, NOBODY.gid);
  return folder;
}

describe('a user who is not root', () => {
  let store;
  const reading = [
    ['help'],
    ['version'],
    ['list'],
    ['search', 'tool'],
    ['show', 'tool'],
    ['profile-show', 'dev'],
    ['resolve', 'dev', '--dry-run'],
    ['verify'],
    ['key', 'list'],
    ['env', 'list'],
    ['gc', '--dry-run'],
    ['log'],
    ['log', 'verify'],
    ['log', 'replay'],
  ];

  before(function () {
    requires(this, 'root');
    const umask = process.umask(0o077);
    store = TestStore.create();
    store.importSigned(writePackage('tool'));
    store.realize('dev', 'tool');
    process.umask(umask);
  });

  it("may read a store, whatever root's umask was, and leaves it as it is", () => {
    const before = fingerprint(store.root);
    for (const command of [...reading, ['audit']]) store.ok(...command, NOBODY);
    store.ok('key-generate', { ...NOBODY, env: { HOME: usersFolder() } });
    expect(fingerprint(store.root)).to.deep.equal(before);
  });

  it('may read a store whose writer died inside its commit', function () {
    requires(this, 'strace');
    const command = ['profile-create', 'half'];
    const commit = traceChanges(copyStore(store), command).find(
      ({ name, paths }) => name.startsWith('unlink') && paths[0].endsWith('/events.db-journal'),
    );
    const crashed = copyStore(store);
    runWithFault(crashed, command, commit, 'signal=KILL');
    expect(existsSync(crashed.path('log/events.db-journal'))).to.equal(true);

    const before = fingerprint(crashed.root);
    for (const args of reading) crashed.ok(...args, NOBODY);
    expect(crashed.json('profile-list').map(({ name }) => name)).to.deep.equal(['dev']);
    expect(fingerprint(crashed.root)).to.deep.equal(before);
  });

  it('is refused every mutation before any work', () => {
    const extra = {
      audit: ['--repair'],
      rollback: ['--env', 'dev'],
      quota: ['1G'],
      'key:revoke': ['--reason', 'x'],
      'log:acknowledge': ['--reason', 'x'],
    };
    // The fleet's commands change its own database, and no store.
    const mutations = Object.values(commands).filter(({ id, flags }) => flags.reason && !id.startsWith('fleet:'));
    expect(mutations.map(({ id }) => id)).to.include.members([
      'setup',
      'ports:import',
      'import',
      'realize',
      'gc',
      'key:add',
      'key:remove',
    ]);
    const before = fingerprint(store.root);
    const notRefused = [];
    for (const { id, args, flags } of mutations) {
      // None of these exists, so an exit of 4 shows that nothing was looked at first.
      const required = (parts) => Object.values(parts).filter((part) => part.required);
      const words = [
        ...required(args).map(() => (id === 'log:acknowledge' ? '1' : 'absent')),
        ...required(flags).flatMap(({ name }) => (name === 'reason' ? [] : [`--${name}`, 'absent'])),
      ];
      if (store.run(id, ...words, ...(extra[id] ?? []), NOBODY).status !== 4) notRefused.push(id);
    }
    expect(notRefused).to.deep.equal([]);
    expect(fingerprint(store.root)).to.deep.equal(before);
  });

  it('is told which file they may not write, by the name that they gave', () => {
    const folder = scratch();
    const source = writePackage('tool');
    for (const [name, command] of [
      ['log.jsonl', ['log', 'export', '--output', join(folder, 'log.jsonl')]],
      ['mine.pub', ['key-generate', '--output', join(folder, 'mine')]],
      ['tool.tar', ['pack', source, '--output', join(folder, 'tool.tar')]],
    ]) {
      const { message } = store.fails(4, 'not_permitted', ...command, NOBODY);
      expect(message).to.equal(`${join(folder, name)}: permission denied`);
    }
  });

  it('needs no account and no home, as in a container', () => {
    const stranger = { uid: 54321, gid: 54321, env: { HOME: undefined } };
    for (const command of [...reading, ['list', '--help'], ['completion', 'bash']]) store.ok(...command, stranger);
    const exported = join(scratch(), 'log.jsonl');
    store.ok('log', 'export', '--output', exported);
    const homeless = { ...stranger, env: { HOME: undefined, AXIOM_ROOT: undefined } };
    expectOk(axiom(['log', 'verify', exported], homeless));
    const { hint } = expectFailure(axiom(['key-generate', '--json'], homeless), 2, 'usage');
    expect(hint).to.equal('Set HOME, or give --output.');
  });

  it('cannot read the log key', () => {
    expect(spawnSync('cat', [store.path('log/private/log.key')], NOBODY).status).to.equal(1);
  });

  it('can own a store, which root then reads and does not change', () => {
    const own = new TestStore(join(usersFolder(), 'store'));
    const tool = writePackage('tool');
    for (const command of [
      ['setup'],
      ['import', '--allow-unsigned', tool],
      ['install', 'tool', '--env', 'dev'],
      ['env-destroy', 'dev'],
      ['profile-delete', 'dev'],
      ['gc'],
    ]) {
      own.ok(...command, NOBODY);
    }
    own.fails(4, 'not_owner', 'gc');
    expectSound(own);
  });

  it('cannot have root write to a store that they could swap for another', () => {
    new TestStore(join(usersFolder(), 'store')).fails(3, 'unsafe_permissions', 'setup');
    const open = copyStore(store);
    chmodSync(dirname(open.root), 0o777);
    open.fails(3, 'unsafe_permissions', 'gc');
    chmodSync(dirname(open.root), 0o1777);
    open.ok('gc');
  });

  it("cannot redirect root's setup with a link that is there first", () => {
    const [planted, target] = [new TestStore(), scratch()];
    mkdirSync(planted.root);
    symlinkSync(target, planted.path('keys'));
    planted.fails(3, 'unsafe_permissions', 'setup');
    expect(fingerprint(target).entries).to.deep.equal({});
  });

  it("cannot put a program on root's PATH", () => {
    const [theirs, roots] = [usersFolder(), scratch()];
    for (const folder of [theirs, roots]) writeFileSync(join(folder, 'helper'), '', { mode: 0o755 });
    const path = process.env.PATH;
    process.env.PATH = `${theirs}:${roots}`;
    try {
      expect(findProgram('helper')).to.equal(join(roots, 'helper'));
    } finally {
      process.env.PATH = path;
    }
  });

  it('has --audit go to syslog, and is told so', () => {
    const folder = usersFolder();
    writeFileSync(join(folder, 'logger'), `#!/bin/sh\n/bin/cat > ${folder}/sent\n`, { mode: 0o755 });
    const env = cleanEnvironment({ PATH: folder, AXIOM_ROOT: store.root });
    const { status, stderr } = spawnSync(process.execPath, [BIN, 'show', 'tool', '--audit'], {
      ...NOBODY,
      env,
      encoding: 'utf8',
    });
    expect([status, stderr.includes('syslog')]).to.deep.equal([0, true]);
    expect(JSON.parse(readFileSync(join(folder, 'sent'), 'utf8'))).to.deep.nested.include({
      command: 'show',
      'actor.uid': NOBODY.uid,
    });
  });
});
