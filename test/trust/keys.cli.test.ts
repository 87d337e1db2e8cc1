import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { QuickStore } from '../support/quick.js';
import { scratch } from '../support/scratch.js';
import { writePackage } from '../support/store.js';
import { findingsOf, keyFiles, signedPackage, trusted } from './cli-fixtures.js';

describe('key-generate', () => {
  const noStore = new QuickStore();

  it('writes both files or neither, and never over one that exists', async () => {
    const base = join(scratch(), 'mykey');
    await noStore.ok('key-generate', '--output', base);
    const secret = readFileSync(`${base}.priv`, 'utf8');
    expect(statSync(`${base}.priv`).mode & 0o777).to.equal(0o600);
    rmSync(`${base}.pub`);
    await noStore.fails(1, 'file_exists', 'key-generate', '--output', base);
    expect(readFileSync(`${base}.priv`, 'utf8')).to.equal(secret);
    expect(existsSync(`${base}.pub`)).to.equal(false);
  });

  it('writes to ~/.axiom/keys by default, with a passphrase that signing then needs', async () => {
    const env = { HOME: scratch(), AXIOM_KEY_PASSPHRASE: 'correct horse' };
    const { id, private_key_file } = await noStore.json('key-generate', '--passphrase', { env });
    expect(readdirSync(join(env.HOME, '.axiom/keys')).sort()).to.eql([`${id}.priv`, `${id}.pub`]);
    const sign = ['sign', writePackage('hello'), '--key', private_key_file];
    await noStore.fails(2, 'passphrase_needed', ...sign);
    expect((await noStore.json(...sign, { env }))[0].key_id).to.equal(id);
  });
});

describe('the trust store', () => {
  const statuses = async (store) =>
    Object.fromEntries((await store.json('key', 'list')).map(({ name, status }) => [name, status]));

  it('adds a key once, under a name that means no other', async () => {
    const store = await QuickStore.create();
    const [first, second] = [await trusted(store, 'my key'), keyFiles('my key')];
    expect(await store.json('key-add', first.pub)).to.include({ id: first.id, name: 'my-key', changed: false });
    await store.fails(1, 'key_name_taken', 'key-add', second.pub, '--name', 'my-key');
    expect((await store.json('key-add', second.pub)).name).to.equal(`my-key-${second.id}`);
    await store.fails(2, 'key_is_private', 'key-add', first.priv);
    await store.fails(1, 'key_not_found', 'key-remove', 'my-kee');
    expect(store.events().map(({ type }) => type)).to.eql(['store.created', 'key.added', 'key.added']);
  });

  it('records the refusal of a weak key, and grants nothing to a file dropped in by hand', async () => {
    const store = await QuickStore.create();
    const key = keyFiles();
    writeFileSync(store.path(`keys/trusted/${key.id}.pub`), readFileSync(key.pub));
    await store.fails(3, 'key_untrusted', 'import', await signedPackage(store, 'hello', key));
    writeFileSync(key.pub, `key_id: WEAK\nkey_data: "01${'00'.repeat(31)}"\n`);
    await store.fails(3, 'key_weak', 'key-add', key.pub);
    expect(store.events().at(-1).data.code).to.equal('key_weak');
  });

  it('rotates a key in five steps, and its history still verifies', async () => {
    const store = await QuickStore.create();
    const old = await trusted(store, 'old');
    await store.ok('import', await signedPackage(store, 'before', old));
    const late = await signedPackage(store, 'late', old);

    const fresh = join(scratch(), 'new');
    await store.ok('key-generate', '--output', fresh);
    const after = await signedPackage(store, 'after', { priv: `${fresh}.priv` });
    await store.ok('key-add', `${fresh}.pub`);
    await store.ok('key-deprecate', old.id, '--until', 'in 30 days');
    expect(store.spawned.ok('import', after, await signedPackage(store, 'during', old)).stderr).to.include(old.id);
    await store.ok('key-deprecate', old.id, '--until', 'now');
    expect((await store.json('key-deprecate', old.id)).changed).to.equal(false);
    await store.fails(3, 'key_deprecated', 'import', late);
    await store.ok('key-remove', old.id);

    await store.fails(3, 'key_removed', 'import', late);
    await store.fails(1, 'key_not_found', 'key-deprecate', old.id);
    expect(existsSync(store.path(`keys/trusted/${old.id}.pub`))).to.equal(false);
    expect(await statuses(store)).to.eql({ old: 'removed', new: 'trusted' });
    const noted = (await store.json('verify')).packages.filter(({ notes }) =>
      notes.some((note) => note.includes(old.id)),
    );
    expect(noted.map(({ name }) => name)).to.eql(['before', 'during']);
    expect((await store.json('log', 'verify', '--full')).findings).to.eql([]);
  });

  it('keeps what rests on a revoked key out of use until a good signature heals it', async () => {
    const store = await QuickStore.create();
    const [stolen, good] = [await trusted(store, 'stolen'), await trusted(store, 'good')];
    const directory = await signedPackage(store, 'hello', stolen);
    await store.ok('import', directory);
    store.spawned.realize('dev', 'hello');
    expect((await store.json('key-revoke', stolen.id, '--reason', 'laptop lost')).environments).to.eql([
      { name: 'dev' },
    ]);

    expect(await findingsOf(store, 'verify', 'hello')).to.eql(['key_revoked']);
    await store.fails(3, 'package_revoked', 'realize', 'other', 'dev');
    await store.fails(1, 'no_solution', 'resolve', 'dev');
    await store.fails(3, 'signature_lost', 'import', writePackage('hello'), '--allow-unsigned');
    await store.ok('key-remove', stolen.id);
    await store.fails(3, 'key_revoked', 'key-deprecate', stolen.id);
    await store.fails(3, 'key_revoked', 'key-add', stolen.pub);

    await store.ok('sign', directory, '--key', good.priv);
    await store.ok('import', directory);
    await store.ok('verify');
    await store.ok('realize', 'other', 'dev');
    expect(await statuses(store)).to.eql({ stolen: 'revoked', good: 'trusted' });
    await store.ok('log', 'verify', '--full');
  });
});
