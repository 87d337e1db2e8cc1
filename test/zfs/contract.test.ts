import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { TestStore, writePackage } from '../support/store.js';
import { bulkyPackage, MiB, usePool, ZfsStore } from './pool.js';

/** What every backend owes its users. The tests follow one store through its life. */
function contract(create) {
  let store;
  const compiler = () => execFileSync(store.path('env/c++/bin/g++'), { encoding: 'utf8' }).trim();
  const generations = () => readdirSync(store.path('env/.generations/c++'));
  before(() => (store = create()));

  it('can be set up again, and reports each part', () => {
    expect(store.json('setup').created).to.equal(false);
    expect(store.events()).to.have.length(1);
    expect(store.json('setup', '--check').parts.map(({ status }) => status)).to.satisfy(
      (all) => all.length > 10 && all.every((one) => one === 'ok'),
    );

    chmodSync(store.path('keys'), 0o777);
    const { status, json } = store.run('--json', 'setup', '--check');
    chmodSync(store.path('keys'), 0o755);
    expect(status).to.equal(1);
    expect(json.parts.filter((part) => part.status === 'failed').map(({ part }) => part)).to.deep.equal([
      store.path('keys'),
    ]);
  });

  it('imports all or nothing', () => {
    store.importSigned(writePackage('g++', '12.2.0+git_1,1'), bulkyPackage('unused', 2));
    const signed = writePackage('signed');
    store.ok('sign', signed, '--key', store.key.priv);
    store.fails(3, undefined, 'import', signed, writePackage('unsigned'));
    expect(store.json('list').map(({ name }) => name)).to.deep.equal(['g++', 'unused']);
    expect(readdirSync(store.path('store/tmp'))).to.deep.equal([]);
  });

  it('realizes read-only generations that run, and switches between them', () => {
    store.realize('c++', 'g++');
    expect(compiler()).to.equal('g++ 12.2.0+git_1,1');
    expect(statSync(store.path('env/c++/')).mode & 0o777).to.equal(0o555);
    expect(statSync(store.path('env/c++/bin/g++')).mode & 0o777).to.equal(0o555);

    store.importSigned(writePackage('g++', '13.1.0,1'));
    store.ok('resolve', 'c++', '--upgrade');
    store.ok('realize', 'c++', 'c++');
    expect(compiler()).to.equal('g++ 13.1.0,1');
    store.ok('rollback', '--env', 'c++');
    expect(compiler()).to.equal('g++ 12.2.0+git_1,1');
  });

  it('collects what nothing needs, and reports the space', () => {
    const gc = ['gc', '--keep', '1', '--keep-snapshots', '0'];
    const planned = store.json(...gc, '--dry-run');
    expect(generations()).to.deep.equal(['1', '2']);
    const done = store.json(...gc);
    expect(done.packages).to.deep.equal(planned.packages).and.have.length(1);
    expect(done.freed_bytes).to.be.within(1.9 * MiB, 3 * MiB);
    expect(generations()).to.deep.equal(['1']);
    expect(existsSync(store.path('store/pkg/unused'))).to.equal(false);
  });

  it('builds a collected generation again', () => {
    store.ok('rollback', '--env', 'c++', '--generation', '2');
    expect(compiler()).to.equal('g++ 13.1.0,1');
  });

  it('destroys an environment, and passes every check', () => {
    store.ok('env-destroy', 'c++');
    expect(readdirSync(join(store.root, 'env/.generations'))).to.deep.equal([]);
    store.ok('audit');
    store.ok('log', 'verify', '--full');
  });
}

describe('the backend contract', () => {
  describe('on a directory', () => contract(() => TestStore.create()));

  describe('on ZFS', () => {
    const pool = usePool();
    contract(() => ZfsStore.on(pool()));
  });
});
