import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, readlinkSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { NOBODY } from '../support/cli.js';
import { isRoot, requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { TestStore, writePackage } from '../support/store.js';

describe('the main job', () => {
  let store;
  const asUser = isRoot ? NOBODY : {};
  const greeting = () => store.ok('shell', 'dev', '--', 'app', asUser).stdout;
  const app = (version) =>
    writePackage('app', version, {
      deps: { lib: '^1' },
      files: { 'usr/bin/app': `#!/bin/sh\necho app ${version}; lib\n` },
    });
  const listings = () =>
    [['list'], ['key', 'list'], ['env', 'list'], ['profile-show', 'dev']].map((command) => store.json(...command));

  before(() => {
    store = TestStore.create();
    store.importSigned(app('1.0'), writePackage('lib'), writePackage('unused'));
    store.realize('dev', 'app');
  });

  it('runs a program and its dependency from the environment, for any user', () => {
    expect(greeting()).to.equal('app 1.0\nlib 1.0\n');
  });

  it('links the environment to the store and copies nothing', () => {
    const [{ path }] = store.json('show', 'lib');
    expect(statSync(store.path('env/dev/bin/lib')).ino).to.equal(statSync(join(path, 'root/bin/lib')).ino);
  });

  it('prints a listing that mtree accepts', function () {
    requires(this, 'mtree');
    const listing = join(scratch(), 'listing');
    writeFileSync(listing, store.ok('show', 'app', '--listing').stdout);
    const output = execFileSync('mtree', ['-f', listing, '-p', join(store.json('show', 'app')[0].path, 'root')]);
    expect(String(output)).to.equal('');
  });

  it('finds packages by description, and suggests a name for a slip', () => {
    expect(store.json('search', 'THE LIB').map(({ name }) => name)).to.deep.equal(['lib']);
    expect(store.fails(1, 'package_not_found', 'show', 'unsued').hint).to.include('unused');
  });

  it('upgrades in a new generation, and rolls back to the old one', () => {
    store.importSigned(app('1.1'));
    store.ok('resolve', 'dev', '--upgrade');
    store.ok('realize', 'dev', 'dev');
    expect(greeting()).to.include('app 1.1');
    store.ok('rollback', '--env', 'dev');
    expect(greeting()).to.include('app 1.0');
    store.fails(1, 'nothing_to_roll_back', 'rollback', '--env', 'dev');
  });

  it('changes nothing in a dry run of gc', () => {
    const before = store.events().length;
    expect(store.json('gc', '--dry-run').packages.map(({ name }) => name)).to.deep.equal(['unused']);
    expect(store.events()).to.have.length(before);
    expect(store.json('list')).to.have.length(4);
  });

  it('keeps what a lock needs even when its generation goes, and can build that generation again', () => {
    const collected = store.json('gc', '--keep', '1');
    expect(collected.generations).to.deep.equal([{ name: 'dev', generation: 2 }]);
    expect(collected.packages.map(({ name }) => name)).to.deep.equal(['unused']);
    expect(collected.freed_bytes).to.be.above(0);
    expect(readdirSync(store.path('store/pkg')).sort()).to.deep.equal(['app', 'lib']);
    store.ok('rollback', '--env', 'dev', '--generation', '2');
    expect(greeting()).to.include('app 1.1');
  });

  it('names the collected package that a rollback needs, and changes nothing', () => {
    store.ok('gc', '--keep', '1');
    const before = [store.events().length, readlinkSync(store.path('env/dev'))];
    expect(store.fails(1, 'package_collected', 'rollback', '--env', 'dev').message).to.include('app 1.0');
    expect(store.fails(1, 'package_collected', 'rollback', '--profile', 'dev').message).to.include('app 1.0');
    expect([store.events().length, readlinkSync(store.path('env/dev'))]).to.deep.equal(before);
  });

  it('rolls a profile and its lock back once the package is there again', () => {
    store.importSigned(app('1.0'));
    store.ok('rollback', '--profile', 'dev');
    expect(readFileSync(store.path('profiles/dev/profile.lock.yaml'), 'utf8')).to.not.include('"1.1"');
  });

  it('refuses to look empty without its projections, and rebuilds them from the log', () => {
    const before = listings();
    store.sql((database) => {
      const tables = database
        .prepare("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT IN ('events', 'blobs')")
        .pluck()
        .all();
      for (const table of tables) database.exec(`DELETE FROM ${table}`);
    });
    store.fails(3, 'projections_damaged', 'list');
    store.fails(3, 'projections_damaged', 'gc');
    store.ok('log', 'rebuild');
    expect(listings()).to.deep.equal(before);
  });

  it('destroys an environment, and never uses a generation number twice', () => {
    store.ok('env-destroy', 'dev');
    expect(store.json('env', 'list')).to.deep.equal([]);
    expect(existsSync(store.path('env/dev'))).to.equal(false);
    expect(store.json('realize', 'dev', 'dev').generation).to.equal(3);
  });

  it('leaves a log that verifies and a disk that matches it', () => {
    expect(store.json('log', 'verify', '--full').ok).to.equal(true);
    expect(store.json('audit').findings).to.deep.equal([]);
  });
});
