import { createPublicKey, verify } from 'node:crypto';
import { chmodSync, copyFileSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { QuickStore } from '../support/quick.js';
import { overwrite, writePackage } from '../support/store.js';
import { findingsOf, setPolicy, signedPackage, trusted } from './cli-fixtures.js';
import { DRAFT } from './fixtures.js';

describe('the provenance commands', () => {
  let store, key, hello, stored;
  before(async () => {
    store = await QuickStore.create();
    key = await trusted(store, 'builder');
    hello = await signedPackage(store, 'hello', key);
    writeFileSync(join(hello, 'provenance.yaml'), DRAFT);
    await store.ok('provenance-sign', hello, '--key', key.priv);
    [stored] = await store.json('import', hello, await signedPackage(store, 'bare', key));
  });

  it('verify and show a signed record', async () => {
    expect((await store.json('verify-provenance', 'hello')).packages[0].provenance.signer.key_id).to.equal(key.id);
    expect((await store.json('provenance-show', 'hello')).output.hash).to.equal(stored.content);
    expect(store.spawned.ok('provenance-show', 'hello').stdout)
      .to.include('one.example.org')
      .and.include('make install');
    expect(await findingsOf(store, 'verify-provenance', 'bare')).to.eql(['provenance_missing']);
    await store.fails(1, 'provenance_not_found', 'provenance-show', 'bare');
  });

  it('refuse a changed record, and a good one moved to another package', async () => {
    const other = await signedPackage(store, 'other-one', key);
    copyFileSync(join(hello, 'provenance.yaml'), join(other, 'provenance.yaml'));
    await store.fails(3, 'provenance_output_mismatch', 'import', other);
    expect(await findingsOf(store, 'verify-provenance', other)).to.include('provenance_size_mismatch');

    await store.ok('provenance-sign', other, '--key', key.priv);
    const path = join(other, 'provenance.yaml');
    writeFileSync(path, readFileSync(path, 'utf8').replace('gcc', 'tcc'));
    await store.fails(3, 'provenance_signature_invalid', 'import', other);
    await store.fails(3, 'provenance_signature_invalid', 'provenance-show', other, '--slsa', '--key', key.priv);
  });

  it('export SLSA provenance in a DSSE envelope', async () => {
    const statement = await store.json('provenance-show', 'hello', '--slsa');
    expect(statement.subject[0].digest).to.deep.equal({ axiomMtreeSha256: stored.content.slice('sha256:'.length) });
    expect(statement.predicate.buildDefinition.resolvedDependencies[0].digest.sha256).to.equal('ab'.repeat(32));
    const envelope = JSON.parse(store.spawned.ok('provenance-show', 'hello', '--slsa', '--key', key.priv).stdout);
    const payload = Buffer.from(envelope.payload, 'base64');
    const message = Buffer.from(`DSSEv1 28 application/vnd.in-toto+json ${payload.length} ${payload}`);
    const signature = Buffer.from(envelope.signatures[0].sig, 'base64');
    expect(verify(null, message, createPublicKey(readFileSync(key.pub)), signature)).to.equal(true);
    expect(JSON.parse(payload.toString())).to.eql(statement);
  });

  it("list every violation of today's policy, which does not rewrite the past", async () => {
    await store.ok('provenance-policy', '--check');
    setPolicy(store, 'provenance: {require: true, trusted_builders: [two.example.org], max_age_days: 1}');
    const expected = ['provenance_missing', 'provenance_builder_untrusted', 'provenance_too_old'];
    expect(await findingsOf(store, 'provenance-policy', '--check')).to.eql(expected);
    await store.fails(3, 'provenance_missing', 'import', await signedPackage(store, 'new', key));
    await store.ok('verify');
    await store.ok('log', 'verify', '--full');
    rmSync(store.path('etc/policy.yaml'));
  });

  it('keep believing a removed builder for what was stored, and for nothing else', async () => {
    const builder = await trusted(store, 'retired');
    const directory = await signedPackage(store, 'old', key);
    writeFileSync(join(directory, 'provenance.yaml'), DRAFT);
    await store.ok('provenance-sign', directory, '--key', builder.priv);
    await store.ok('import', directory);
    await store.ok('key-remove', builder.id);
    await store.ok('verify-provenance', 'old');
    expect(await findingsOf(store, 'verify-provenance', directory)).to.eql(['provenance_signer_untrusted']);
    await store.ok('key-revoke', builder.id);
    expect(await findingsOf(store, 'verify-provenance', 'old')).to.eql(['provenance_signer_revoked']);
  });

  it('do not pass a stored package whose files have changed', async () => {
    overwrite(join(stored.path, 'root/bin/hello'), 'other', 0o555);
    expect(await findingsOf(store, 'verify-provenance', 'hello')).to.eql(['file_changed']);
  });
});

describe('the policy file', () => {
  let store, path;
  const importUnsigned = ['import', writePackage('hello'), '--allow-unsigned'];
  before(async () => {
    store = await QuickStore.create();
    path = store.path('etc/policy.yaml');
  });

  it('is recorded before what is decided under it, when edited and when deleted', async () => {
    setPolicy(store, 'signatures: {allow_unsigned: false}\n');
    await store.fails(3, 'unsigned_forbidden', ...importUnsigned);
    await trusted(store, 'key');
    rmSync(path);
    await store.ok(...importUnsigned);
    const types = store.events().map(({ type }) => type);
    expect(types.slice(1)).to.eql([
      'policy.changed',
      'import.refused',
      'key.added',
      'policy.changed',
      'package.imported',
    ]);
    await store.ok('log', 'verify', '--full');
  });

  it('stops the command when it cannot be relied on, and never gives way to the default', async () => {
    for (const text of ['', 'provenance:\n  requier: true\n']) {
      setPolicy(store, text);
      expect((await store.fails(2, 'invalid_field', ...importUnsigned)).message).to.include(path);
    }
    setPolicy(store, 'signatures: {threshold: 1}\n');
    chmodSync(path, 0o666);
    expect((await store.run(...importUnsigned)).json.error.code).to.equal('unsafe_permissions');
    rmSync(path);
    symlinkSync('nowhere', path);
    expect((await store.run(...importUnsigned)).json.error.code).to.equal('unsafe_permissions');
    rmSync(path);
    writeFileSync(store.path('etc/policy.yml'), 'signatures: {threshold: 2}\n');
    await store.fails(2, 'invalid_name', ...importUnsigned);
  });
});
