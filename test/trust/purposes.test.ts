import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { QuickStore } from '../support/quick.js';
import { scratch } from '../support/scratch.js';
import { overwrite, writePackage } from '../support/store.js';

describe('what a key vouches for', () => {
  let store;
  async function newKey(name, ...flags) {
    const base = join(scratch(), name);
    const { id } = await store.json('key-generate', '--output', base);
    if (flags[0] !== 'untrusted') await store.ok('key-add', `${base}.pub`, ...flags);
    return { id, pub: `${base}.pub`, priv: `${base}.priv` };
  }
  async function signed(name, key, ...flags) {
    const directory = writePackage(name);
    await store.ok('sign', directory, '--key', key.priv, ...flags);
    return directory;
  }
  beforeEach(async () => (store = await QuickStore.create()));

  it('lets a key for indexes sign a bundle, but no package, not even through a key that it certifies', async () => {
    const [online, packager] = [
      await newKey('online', '--purpose', 'indexes'),
      await newKey('p', '--purpose', 'packages'),
    ];
    await store.fails(3, 'key_wrong_purpose', 'import', await signed('a', online));
    const [release, certificate] = [await newKey('release', 'untrusted'), join(scratch(), 'cert')];
    const terms = ['--release', 'r', '--expires', '2099-01-01', '--output', certificate];
    await store.ok('key-certify', release.pub, '--key', online.priv, ...terms);
    await store.fails(3, 'key_wrong_purpose', 'import', await signed('a', release, '--cert', certificate));

    await store.ok('import', await signed('a', packager));
    const [good, bad] = [join(scratch(), 'bundle'), join(scratch(), 'bundle')];
    await store.ok('bootstrap-export', '--key', online.priv, '--output', good);
    await store.ok('bootstrap-export', '--key', packager.priv, '--output', bad);
    await store.ok('bootstrap-import', good);
    await store.fails(3, 'key_wrong_purpose', 'bootstrap-import', bad);
  });

  it('keeps a limit until it is changed on purpose, and what was admitted before it', async () => {
    const key = await newKey('key');
    await store.ok('import', await signed('early', key));
    await store.ok('key-add', key.pub, '--purpose', 'streams,indexes');
    const limited = store.events().length - 1;
    await store.ok('verify');
    expect(await store.json('key-add', key.pub)).to.deep.include({ changed: false, purposes: ['indexes', 'streams'] });
    await store.ok('key-deprecate', key.id);
    await store.fails(3, 'key_wrong_purpose', 'import', await signed('late', key));

    await store.ok('key-add', key.pub, '--purpose', 'packages,indexes,streams');
    await store.ok('import', await signed('late', key));
    await store.ok('rollback', '--to', String(limited), '--keys');
    await store.fails(3, 'key_wrong_purpose', 'import', await signed('later', key));
  });

  it('adds the signatures of a second copy to those of the first, also when it heals', async () => {
    const keys = [await newKey('one'), await newKey('two'), await newKey('three')];
    const [{ path }] = await store.json('import', await signed('a', keys[0]));
    await store.ok('import', await signed('a', keys[1]));
    expect((await store.json('import', await signed('a', keys[0])))[0].outcome).to.equal('unchanged');
    overwrite(join(path, 'root/bin/a'), 'damaged', 0o555);
    await store.ok('import', await signed('a', keys[2]));
    expect((await store.json('list'))[0].signers).to.have.members(keys.map(({ id }) => id));
    await store.ok('audit', '--full');
    for (const { id } of keys.slice(1)) await store.ok('key-revoke', id);
    await store.ok('install', 'a', '--env', 'dev');
  });

  it('keeps signed provenance that the second copy lacks', async () => {
    const [builder, other] = [await newKey('builder'), await newKey('other')];
    const first = await signed('a', builder);
    writeFileSync(join(first, 'provenance.yaml'), 'format_version: "1.0"\nbuilder: {host: ci.example.org}\n');
    await store.ok('provenance-sign', first, '--key', builder.priv);
    await store.ok('import', first);
    expect((await store.json('import', await signed('a', other)))[0].outcome).to.equal('resigned');
    await store.ok('verify-provenance', 'a');
  });
});
