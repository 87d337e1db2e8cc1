import { createPublicKey, verify } from 'node:crypto';
import { chmodSync, copyFileSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { overwrite, TestStore, writePackage } from '../support/store.js';
import { findingsOf, setPolicy, signedPackage, trusted } from './cli-fixtures.js';
import { DRAFT } from './fixtures.js';

describe('the provenance commands', () => {
  let store, key, hello, stored;
  before(() => {
    store = TestStore.create();
    key = trusted(store, 'builder');
    hello = signedPackage(store, 'hello', key);
    writeFileSync(join(hello, 'provenance.yaml'), DRAFT);
    store.ok('provenance-sign', hello, '--key', key.priv);
    [stored] = store.json('import', hello, signedPackage(store, 'bare', key));
  });

  it('verify and show a signed record', () => {
    expect(store.json('verify-provenance', 'hello').packages[0].provenance.signer.key_id).to.equal(key.id);
    expect(store.json('provenance-show', 'hello').output.hash).to.equal(stored.content);
    expect(store.ok('provenance-show', 'hello').stdout).to.include('one.example.org').and.include('make install');
    expect(findingsOf(store, 'verify-provenance', 'bare')).to.eql(['provenance_missing']);
    store.fails(1, 'provenance_not_found', 'provenance-show', 'bare');
  });

  it('refuse a changed record, and a good one moved to another package', () => {
    const other = signedPackage(store, 'other-one', key);
    copyFileSync(join(hello, 'provenance.yaml'), join(other, 'provenance.yaml'));
    store.fails(3, 'provenance_output_mismatch', 'import', other);
    expect(findingsOf(store, 'verify-provenance', other)).to.include('provenance_size_mismatch');

    store.ok('provenance-sign', other, '--key', key.priv);
    const path = join(other, 'provenance.yaml');
    writeFileSync(path, readFileSync(path, 'utf8').replace('gcc', 'tcc'));
    store.fails(3, 'provenance_signature_invalid', 'import', other);
    store.fails(3, 'provenance_signature_invalid', 'provenance-show', other, '--slsa', '--key', key.priv);
  });

  it('export SLSA provenance in a DSSE envelope', () => {
    const statement = store.json('provenance-show', 'hello', '--slsa');
    expect(`sha256:${statement.subject[0].digest.sha256}`).to.equal(stored.content);
    expect(statement.predicate.buildDefinition.resolvedDependencies[0].digest.sha256).to.equal('ab'.repeat(32));
    const envelope = JSON.parse(store.ok('provenance-show', 'hello', '--slsa', '--key', key.priv).stdout);
    const payload = Buffer.from(envelope.payload, 'base64');
    const message = Buffer.from(`DSSEv1 28 application/vnd.in-toto+json ${payload.length} ${payload}`);
    const signature = Buffer.from(envelope.signatures[0].sig, 'base64');
    expect(verify(null, message, createPublicKey(readFileSync(key.pub)), signature)).to.equal(true);
    expect(JSON.parse(payload.toString())).to.eql(statement);
  });

  it("list every violation of today's policy, which does not rewrite the past", () => {
    store.ok('provenance-policy', '--check');
    setPolicy(store, 'provenance: {require: true, trusted_builders: [two.example.org], max_age_days: 1}');
    const expected = ['provenance_missing', 'provenance_builder_untrusted', 'provenance_too_old'];
    expect(findingsOf(store, 'provenance-policy', '--check')).to.eql(expected);
    store.fails(3, 'provenance_missing', 'import', signedPackage(store, 'new', key));
    store.ok('verify');
    store.ok('log', 'verify', '--full');
    rmSync(store.path('etc/policy.yaml'));
  });

  it('do not pass a stored package whose files have changed', () => {
    overwrite(join(stored.path, 'root/bin/hello'), 'other', 0o555);
    expect(findingsOf(store, 'verify-provenance', 'hello')).to.eql(['file_changed']);
  });
});

describe('the policy file', () => {
  let store, path;
  const importUnsigned = ['import', writePackage('hello'), '--allow-unsigned'];
  before(() => {
    store = TestStore.create();
    path = store.path('etc/policy.yaml');
  });

  it('is recorded before what is decided under it, when edited and when deleted', () => {
    setPolicy(store, 'signatures: {allow_unsigned: false}\n');
    store.fails(3, 'unsigned_forbidden', ...importUnsigned);
    trusted(store, 'key');
    rmSync(path);
    store.ok(...importUnsigned);
    const types = store.events().map(({ type }) => type);
    expect(types.slice(1)).to.eql([
      'policy.changed',
      'import.refused',
      'key.added',
      'policy.changed',
      'package.imported',
    ]);
    store.ok('log', 'verify', '--full');
  });

  it('stops the command when it cannot be relied on, and never gives way to the default', () => {
    for (const text of ['', 'provenance:\n  requier: true\n']) {
      setPolicy(store, text);
      expect(store.fails(2, 'invalid_field', ...importUnsigned).message).to.include(path);
    }
    setPolicy(store, 'signatures: {threshold: 1}\n');
    chmodSync(path, 0o666);
    expect(store.run(...importUnsigned, '--json').json.error.code).to.equal('unsafe_permissions');
    rmSync(path);
    symlinkSync('nowhere', path);
    expect(store.run(...importUnsigned, '--json').json.error.code).to.equal('unsafe_permissions');
    rmSync(path);
    writeFileSync(store.path('etc/policy.yml'), 'signatures: {threshold: 2}\n');
    store.fails(2, 'invalid_name', ...importUnsigned);
  });
});
