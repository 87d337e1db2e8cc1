import { readFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';
import { parse } from 'yaml';

import { QuickStore } from '../support/quick.js';
import { scratch } from '../support/scratch.js';
import { writePackage } from '../support/store.js';
import { editYaml, findingsOf, keyFiles, setPolicy, signedPackage, trusted } from './cli-fixtures.js';

describe('a root key and its release keys', () => {
  let store, root;
  before(async () => {
    store = await QuickStore.create();
    root = await trusted(store, 'root');
  });

  async function releaseKey(expires = 'in 1 year', ...flags) {
    const key = { ...keyFiles(), cert: join(scratch(), 'release.cert') };
    const terms = ['--release', '2030.1', '--expires', expires, ...flags];
    await store.ok('key-certify', key.pub, '--key', root.priv, ...terms, '--output', key.cert);
    return key;
  }
  const releasedBy = (key, name = 'hello') => signedPackage(store, name, key, '--cert', key.cert);

  it('import a package where only the root is trusted, within the scope', async () => {
    const key = await releaseKey('in 1 year', '--packages', 'lib*,hel?o');
    await store.ok('import', await releasedBy(key));
    expect((await store.json('verify', 'hello')).packages[0].signers[0].root).to.include({
      key_id: root.id,
      release: '2030.1',
    });
    await store.fails(3, 'certificate_out_of_scope', 'import', await releasedBy(key, 'jq'));
  });

  it('sign in pack too, with a warning where a store would refuse', async () => {
    const key = await releaseKey('in 1 year', '--packages', 'lib*');
    const archive = join(scratch(), 'jq.tar');
    const pack = ['pack', writePackage('jq'), '--key', key.priv, '--cert', key.cert, '--output', archive];
    expect((await store.ok(...pack, {})).stderr).to.include('lib*');
    await store.fails(3, 'certificate_out_of_scope', 'import', archive);
  });

  it('refuse an expired certificate', async () => {
    await store.fails(3, 'certificate_expired', 'import', await releasedBy(await releaseKey('2020-01-01'), 'late'));
  });

  it('refuse a certificate for another key, when signing and when importing', async () => {
    const [{ cert }, other] = [await releaseKey(), keyFiles()];
    const directory = await signedPackage(store, 'borrowed', other);
    await store.fails(3, 'certificate_key_mismatch', 'sign', directory, '--key', other.priv, '--cert', cert);
    editYaml(join(directory, 'signature.yaml'), (file) => (file.certificates = [parse(readFileSync(cert, 'utf8'))]));
    await store.fails(3, 'certificate_key_mismatch', 'import', directory);
  });

  it('refuse a revoked release key that was never added', async () => {
    const key = await releaseKey();
    await store.ok('key-revoke', key.id.toLowerCase(), '--reason', 'stolen');
    await store.fails(3, 'key_revoked', 'import', await releasedBy(key, 'stolen'), '--allow-unsigned');
    await store.fails(3, 'key_revoked', 'key-add', key.pub);
  });

  it('fall together when the root is revoked', async () => {
    const directory = await releasedBy(await releaseKey(), 'orphan');
    expect((await store.json('key-revoke', 'root')).packages.map(({ name }) => name)).to.eql(['hello']);
    await store.fails(3, 'root_revoked', 'import', directory);
    expect(await findingsOf(store, 'verify')).to.eql(['root_revoked']);
    await store.ok('log', 'verify', '--full');
  });
});

describe('a two-of-three rule', () => {
  it('refuses one signature, the same one twice, and one good with one untrusted', async () => {
    const store = await QuickStore.create();
    const keys = [await trusted(store, 'ann'), await trusted(store, 'bob'), await trusted(store, 'cat')];
    setPolicy(
      store,
      `signatures:\n  rules:\n    - {packages: ["open*"], threshold: 2, keys: [${keys.map(({ id }) => id)}]}\n`,
    );
    const directory = await signedPackage(store, 'openssl', keys[0]);
    await store.fails(3, 'threshold_not_met', 'import', directory);
    editYaml(join(directory, 'signature.yaml'), ({ signatures }) => signatures.push({ ...signatures[0] }));
    await store.fails(3, 'threshold_not_met', 'import', directory);
    await store.ok('sign', directory, '--key', keyFiles().priv);
    await store.fails(3, 'threshold_not_met', 'import', directory, '--allow-unsigned');
    await store.fails(3, 'unsigned_forbidden', 'import', writePackage('openssh'), '--allow-unsigned');

    await store.ok('sign', directory, '--key', keys[2].priv);
    await store.ok('import', directory);
    await store.ok('key-revoke', 'ann');
    expect(await findingsOf(store, 'verify')).to.eql(['key_revoked']);
    await store.ok('sign', directory, '--key', keys[1].priv);
    await store.ok('import', directory);
    await store.ok('verify');
    await store.ok('log', 'verify', '--full');
  });
});
