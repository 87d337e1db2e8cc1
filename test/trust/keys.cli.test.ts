import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { scratch } from '../support/scratch.js';
import { TestStore, writePackage } from '../support/store.js';
import { findingsOf, keyFiles, signedPackage, trusted } from './cli-fixtures.js';

describe('key-generate', () => {
  const noStore = new TestStore();

  it('writes both files or neither, and never over one that exists', () => {
    const base = join(scratch(), 'mykey');
    noStore.ok('key-generate', '--output', base);
    const secret = readFileSync(`${base}.priv`, 'utf8');
    expect(statSync(`${base}.priv`).mode & 0o777).to.equal(0o600);
    rmSync(`${base}.pub`);
    noStore.fails(1, 'file_exists', 'key-generate', '--output', base);
    expect(readFileSync(`${base}.priv`, 'utf8')).to.equal(secret);
    expect(existsSync(`${base}.pub`)).to.equal(false);
  });

  it('writes to ~/.axiom/keys by default, with a passphrase that signing then needs', () => {
    const env = { HOME: scratch(), AXIOM_KEY_PASSPHRASE: 'correct horse' };
    const { id, private_key_file } = noStore.json('key-generate', '--passphrase', { env });
    expect(readdirSync(join(env.HOME, '.axiom/keys')).sort()).to.eql([`${id}.priv`, `${id}.pub`]);
    const sign = ['sign', writePackage('hello'), '--key', private_key_file];
    noStore.fails(2, 'passphrase_needed', ...sign);
    expect(noStore.json(...sign, { env })[0].key_id).to.equal(id);
  });
});

describe('the trust store', () => {
  const statuses = (store) => Object.fromEntries(store.json('key', 'list').map(({ name, status }) => [name, status]));

  it('adds a key once, under a name that means no other', () => {
    const store = TestStore.create();
    const [first, second] = [trusted(store, 'my key'), keyFiles('my key')];
    expect(store.json('key-add', first.pub)).to.include({ id: first.id, name: 'my-key', changed: false });
    store.fails(1, 'key_name_taken', 'key-add', second.pub, '--name', 'my-key');
    expect(store.json('key-add', second.pub).name).to.equal(`my-key-${second.id}`);
    store.fails(2, 'key_is_private', 'key-add', first.priv);
    store.fails(1, 'key_not_found', 'key-remove', 'my-kee');
    expect(store.events().map(({ type }) => type)).to.eql(['store.created', 'key.added', 'key.added']);
  });

  it('records the refusal of a weak key, and grants nothing to a file dropped in by hand', () => {
    const store = TestStore.create();
    const key = keyFiles();
    writeFileSync(store.path(`keys/trusted/${key.id}.pub`), readFileSync(key.pub));
    store.fails(3, 'key_untrusted', 'import', signedPackage(store, 'hello', key));
    writeFileSync(key.pub, `key_id: WEAK\nkey_data: "01${'00'.repeat(31)}"\n`);
    store.fails(3, 'key_weak', 'key-add', key.pub);
    expect(store.events().at(-1).data.code).to.equal('key_weak');
  });

  it('rotates a key in five steps, and its history still verifies', () => {
    const store = TestStore.create();
    const old = trusted(store, 'old');
    store.ok('import', signedPackage(store, 'before', old));
    const late = signedPackage(store, 'late', old);

    const fresh = join(scratch(), 'new');
    store.ok('key-generate', '--output', fresh);
    const after = signedPackage(store, 'after', { priv: `${fresh}.priv` });
    store.ok('key-add', `${fresh}.pub`);
    store.ok('key-deprecate', old.id, '--until', 'in 30 days');
    expect(store.ok('import', after, signedPackage(store, 'during', old)).stderr).to.include(old.id);
    store.ok('key-deprecate', old.id, '--until', 'now');
    expect(store.json('key-deprecate', old.id).changed).to.equal(false);
    store.fails(3, 'key_deprecated', 'import', late);
    store.ok('key-remove', old.id);

    store.fails(3, 'key_removed', 'import', late);
    store.fails(1, 'key_not_found', 'key-deprecate', old.id);
    expect(existsSync(store.path(`keys/trusted/${old.id}.pub`))).to.equal(false);
    expect(statuses(store)).to.eql({ old: 'removed', new: 'trusted' });
    const noted = store.json('verify').packages.filter(({ notes }) => notes.some((note) => note.includes(old.id)));
    expect(noted.map(({ name }) => name)).to.eql(['before', 'during']);
    expect(store.json('log', 'verify', '--full').findings).to.eql([]);
  });

  it('keeps what rests on a revoked key out of use until a good signature heals it', () => {
    const store = TestStore.create();
    const [stolen, good] = [trusted(store, 'stolen'), trusted(store, 'good')];
    const directory = signedPackage(store, 'hello', stolen);
    store.ok('import', directory);
    store.realize('dev', 'hello');
    expect(store.json('key-revoke', stolen.id, '--reason', 'laptop lost').environments).to.eql([{ name: 'dev' }]);

    expect(findingsOf(store, 'verify', 'hello')).to.eql(['key_revoked']);
    store.fails(3, 'package_revoked', 'realize', 'other', 'dev');
    expect(store.run('resolve', 'dev').status).to.be.oneOf([1, 3]);
    store.fails(3, 'signature_lost', 'import', writePackage('hello'), '--allow-unsigned');
    store.ok('key-remove', stolen.id);
    store.fails(3, 'key_revoked', 'key-deprecate', stolen.id);
    store.fails(3, 'key_revoked', 'key-add', stolen.pub);

    store.ok('sign', directory, '--key', good.priv);
    store.ok('import', directory);
    store.ok('verify');
    store.ok('realize', 'other', 'dev');
    expect(statuses(store)).to.eql({ stolen: 'revoked', good: 'trusted' });
    store.ok('log', 'verify', '--full');
  });
});
