import { readFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';
import { parse } from 'yaml';

import { scratch } from '../support/scratch.js';
import { TestStore, writePackage } from '../support/store.js';
import { editYaml, findingsOf, keyFiles, setPolicy, signedPackage, trusted } from './cli-fixtures.js';

describe('a root key and its release keys', () => {
  let store, root;
  before(() => {
    store = TestStore.create();
    root = trusted(store, 'root');
  });

  function releaseKey(expires = 'in 1 year', ...flags) {
    const key = { ...keyFiles(), cert: join(scratch(), 'release.cert') };
    const terms = ['--release', '2030.1', '--expires', expires, ...flags];
    store.ok('key-certify', key.pub, '--key', root.priv, ...terms, '--output', key.cert);
    return key;
  }
  const releasedBy = (key, name = 'hello') => signedPackage(store, name, key, '--cert', key.cert);

  it('import a package where only the root is trusted, within the scope', () => {
    const key = releaseKey('in 1 year', '--packages', 'lib*,hel?o');
    store.ok('import', releasedBy(key));
    expect(store.json('verify', 'hello').packages[0].signers[0].root).to.include({
      key_id: root.id,
      release: '2030.1',
    });
    store.fails(3, 'certificate_out_of_scope', 'import', releasedBy(key, 'jq'));
  });

  it('refuse an expired certificate', () => {
    store.fails(3, 'certificate_expired', 'import', releasedBy(releaseKey('2020-01-01'), 'late'));
  });

  it('refuse a certificate for another key, when signing and when importing', () => {
    const [{ cert }, other] = [releaseKey(), keyFiles()];
    const directory = signedPackage(store, 'borrowed', other);
    store.fails(3, 'certificate_key_mismatch', 'sign', directory, '--key', other.priv, '--cert', cert);
    editYaml(join(directory, 'signature.yaml'), (file) => (file.certificates = [parse(readFileSync(cert, 'utf8'))]));
    store.fails(3, 'certificate_key_mismatch', 'import', directory);
  });

  it('refuse a revoked release key that was never added', () => {
    const key = releaseKey();
    store.ok('key-revoke', key.id.toLowerCase(), '--reason', 'stolen');
    store.fails(3, 'key_revoked', 'import', releasedBy(key, 'stolen'), '--allow-unsigned');
    store.fails(3, 'key_revoked', 'key-add', key.pub);
  });

  it('fall together when the root is revoked', () => {
    const directory = releasedBy(releaseKey(), 'orphan');
    expect(store.json('key-revoke', 'root').packages.map(({ name }) => name)).to.eql(['hello']);
    store.fails(3, 'root_revoked', 'import', directory);
    expect(findingsOf(store, 'verify')).to.eql(['root_revoked']);
    store.ok('log', 'verify', '--full');
  });
});

describe('a two-of-three rule', () => {
  it('refuses one signature, the same one twice, and one good with one untrusted', () => {
    const store = TestStore.create();
    const keys = ['ann', 'bob', 'cat'].map((name) => trusted(store, name));
    setPolicy(
      store,
      `signatures:\n  rules:\n    - {packages: ["open*"], threshold: 2, keys: [${keys.map(({ id }) => id)}]}\n`,
    );
    const directory = signedPackage(store, 'openssl', keys[0]);
    store.fails(3, 'threshold_not_met', 'import', directory);
    editYaml(join(directory, 'signature.yaml'), ({ signatures }) => signatures.push({ ...signatures[0] }));
    store.fails(3, 'threshold_not_met', 'import', directory);
    store.ok('sign', directory, '--key', keyFiles().priv);
    store.fails(3, 'threshold_not_met', 'import', directory, '--allow-unsigned');
    store.fails(3, 'unsigned_forbidden', 'import', writePackage('openssh'), '--allow-unsigned');

    store.ok('sign', directory, '--key', keys[2].priv);
    store.ok('import', directory);
    store.ok('key-revoke', 'ann');
    expect(findingsOf(store, 'verify')).to.eql(['key_revoked']);
    store.ok('sign', directory, '--key', keys[1].priv);
    store.ok('import', directory);
    store.ok('verify');
    store.ok('log', 'verify', '--full');
  });
});
