import { cpSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { archivePath } from '../../../src/sources/entry.js';
import { expectOk } from '../../support/cli.js';
import { quick } from '../../support/quick.js';
import { scratch } from '../../support/scratch.js';
import { copyStore, fingerprint, overwrite, writePackage } from '../../support/store.js';
import { labelsOf, readIndex, start, world } from './fixtures.js';

describe('pushing to a cache', () => {
  const key = (): string[] => ['--key', world().cacheKey.priv];
  const listed = (folder: string): string[] => labelsOf(readIndex(folder).packages.map(({ metadata }) => metadata));
  const newFolder = (): string => join(scratch(), 'cache');
  const fullFolder = (): string => {
    const folder = newFolder();
    cpSync(world().folder, folder, { recursive: true });
    return folder;
  };

  it('adds packages with their dependencies, rewriting only what is missing or damaged', () => {
    const { publisher } = world();
    const folder = newFolder();
    const first = publisher.json('cache-push', folder, ...key(), 'app');
    expect(listed(folder)).to.eql(['app 1.0', 'lib 1.1']);
    const [app, lib] = readIndex(folder).packages.map((entry) => join(folder, archivePath(entry)));
    const [inode, sound] = [statSync(app).ino, readFileSync(lib)];
    writeFileSync(lib, Buffer.alloc(sound.length));

    const second = publisher.json('cache-push', folder, ...key());
    expect(labelsOf(second.written)).to.eql(['lib 1.0', 'lib 1.1', 'tool 1.0']);
    expect(second.serial).to.be.above(first.serial);
    expect([statSync(app).ino, readFileSync(lib)]).to.eql([inode, sound]);
  });

  it('refuses an expiry that has passed', () => {
    world().publisher.fails(2, 'invalid_time', 'cache-push', newFolder(), ...key(), '--expires', 'yesterday');
  });

  it("writes neither a cache nor a bundle among the store's own files, and names a folder that is missing", async () => {
    const store = copyStore(world().publisher);
    const before = fingerprint(store.root);
    await quick(store).fails(2, 'usage', 'cache-push', store.path('store/pkg'), ...key());
    await quick(store).fails(2, 'usage', 'bootstrap-export', '--output', store.path('log/events.db'), ...key());
    expect(fingerprint(store.root)).to.eql(before);
    const missing = newFolder();
    const { message } = store.fails(1, 'not_found', 'bootstrap-export', '--output', join(missing, 'a'), ...key());
    expect(message.split(':')[0]).to.equal(missing);
  });

  it('loses nothing when two pushes meet', async () => {
    const folder = newFolder();
    const pushes = ['tool', 'lib@1.0', 'app'].map((name) =>
      start(world().publisher, 'cache-push', folder, ...key(), name),
    );
    (await Promise.all(pushes)).forEach(expectOk);
    expect(listed(folder)).to.eql(['app 1.0', 'lib 1.0', 'lib 1.1', 'tool 1.0']);
  });

  it('keeps the archives of the previous index for those who are reading it', () => {
    const folder = fullFolder();
    const push = () => world().publisher.json('cache-push', folder, ...key(), 'tool', '--replace', '--prune');
    expect([push().pruned, push().pruned, listed(folder)]).to.eql([0, 3, ['tool 1.0']]);
    expect(readdirSync(join(folder, 'archives'))).to.have.length(1);
  });

  it('never signs what somebody else wrote in the index', async () => {
    const { publisher } = world();
    const folder = fullFolder();
    const path = join(folder, 'index.jsonl');
    writeFileSync(path, readFileSync(path, 'utf8').replace('The app', 'Injected'));
    await quick(publisher).fails(3, 'index_wrong_key', 'cache-push', folder, ...key(), 'tool');
    await quick(publisher).ok('cache-push', folder, ...key());
    expect(readFileSync(path, 'utf8')).to.include('The app').and.not.to.include('Injected');
  });

  it('passes on nothing damaged, unsigned or revoked, in a cache or a bundle', async () => {
    const store = copyStore(world().publisher);
    const [folder, bundle] = [newFolder(), join(scratch(), 'bundle')];
    const bothFail = (code: string, name: string): void => {
      store.fails(3, code, 'cache-push', folder, ...key(), name);
      store.fails(3, code, 'bootstrap-export', '--output', bundle, ...key(), name);
      expect([existsSync(join(folder, 'index.jsonl')), readdirSync(join(bundle, '..'))]).to.eql([false, []]);
    };
    const lib = store.json('list').find(({ version }) => version === '1.1');
    overwrite(join(lib.path, 'root/bin/lib'), '#!/bin/sh\necho lib 6.6\n', 0o555);
    bothFail('package_damaged', 'app');
    await quick(store).ok('import', writePackage('loose'), '--allow-unsigned');
    bothFail('package_unsigned', 'loose');
    await quick(store).ok('key-revoke', world().packager.id, '--yes', '--reason', 'stolen');
    bothFail('package_revoked', 'tool');

    const published = fullFolder();
    await quick(store).ok('cache-push', published, ...key());
    expect(listed(published)).to.eql([]);
  });
});
