import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { verifyCatalogue } from '../../../src/crypto/pkg-signatures.js';
import { judgeUpstreamSignature } from '../../../src/rules/events/repositories.js';
import { readPkgKeys } from '../../../src/sources/pkg/keys.js';
import { recordFormat } from '../../../src/sources/pkg/records.js';
import { writeFiles } from '../../build/fixtures.js';
import { ABI, fingerprintsFolder, makePkg, pkgKey, PkgRepository } from '../../support/pkg.js';
import { QuickStore } from '../../support/quick.js';
import { scratch } from '../../support/scratch.js';

const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const versionsOf = ({ resolved }) => resolved.map(({ name, version }) => `${name} ${version}`);
const INSTALL = ['install', 'app', '--env', 'dev'];

function repository(folder?) {
  const comment = 'An "app" with }], {"name":"x"} in it \\';
  return new PkgRepository(folder)
    .add(makePkg('app', '1', { comment, shlibs_required: ['libwidget.so.2'] }), sha256)
    .add(makePkg('widget', '2', { shlibs_provided: ['libwidget.so.2'] }))
    .add(makePkg('widget', '3', { shlibs_provided: ['libwidget.so.3'] }))
    .add(makePkg('app', '9', { abi: ABI.replace('14', '15') }));
}

describe('a pkg repository', () => {
  let key, other;
  before(() => ([key, other] = [pkgKey(), pkgKey('ec')]));
  const add = ({ folder }, ...trust) => ['repo', 'add', 'r', '--type', 'pkg', '--url', folder, '--abi', ABI, ...trust];
  const storeWith = async (...args) => {
    const store = await QuickStore.create();
    await store.ok(...add(...args));
    return store;
  };

  const FORMS = {
    'an RSA key': () => [{ pubkey: key }, '--pubkey', key.file],
    'an ECDSA key': () => [{ pubkey: other }, '--pubkey', other.file],
    'fingerprints and packagesite': () => [
      { signers: [other, key], member: 'packagesite.yaml' },
      ...['--fingerprints', fingerprintsFolder([other])],
    ],
  };
  for (const [form, make] of Object.entries(FORMS)) {
    it(`is installed from with ${form}, and an auditor comes to the same packages`, async () => {
      const [signing, ...trust] = make();
      const source = repository().publish(signing);
      const store = await storeWith(source, ...trust);
      expect(versionsOf(await store.json(...INSTALL))).to.eql(['app 1', 'widget 2']);
      expect((await store.json('install', 'app', '--env', 'second')).fetched).to.eql([]);
      await store.ok('log', 'verify', '--full');
      expect((await store.json('verify-provenance', '--rebuild', ...trust)).packages).to.have.length(2);

      source.publish({ ...signing, alter: (text) => text.replace('"version":"3"', '"version":"4"') });
      await store.fails(3, 'upstream_signature_invalid', 'upgrade', '--env', 'dev');
      expect(store.events().at(-1).type).to.equal('repo.refused');
    });
  }

  it('is refused unless a trusted key, and no revoked or weak one, signed it', async () => {
    const [store, weak] = [await QuickStore.create(), pkgKey('rsa', 1024)];
    const trusting = (...keys) => ['--fingerprints', fingerprintsFolder(...keys)];
    for (const [code, signing, trust] of [
      ['upstream_key_unknown', { signers: [other] }, trusting([key])],
      ['upstream_key_revoked', { signers: [key, other] }, trusting([key], [other])],
      ['upstream_signature_invalid', { signers: [{ ...other, bytes: key.bytes }] }, trusting([key])],
      ['upstream_signature_invalid', { pubkey: weak }, ['--pubkey', key.file]],
      ['upstream_key_weak', { pubkey: weak }, ['--pubkey', weak.file]],
      ['upstream_unsigned', { signers: [key] }, ['--pubkey', key.file]],
      ['upstream_unsigned', {}, trusting([key])],
    ])
      await store.fails(3, code, ...add(repository().publish(signing), ...trust));
    const foreign = new PkgRepository().add(makePkg('app', '1', { abi: 'FreeBSD:13:*' })).publish({ pubkey: key });
    await store.fails(3, 'index_wrong_suite', ...add(foreign, '--pubkey', key.file));

    const secret = writeFiles(scratch(), { key: key.privateKey.export({ type: 'pkcs8', format: 'pem' }) });
    await store.fails(2, 'keyring_invalid', ...add(foreign, '--pubkey', join(secret, 'key')));
    await store.fails(2, 'keyring_invalid', ...add(foreign, ...trusting([key], [key])));
    expect(await store.json('repo', 'list')).to.eql([]);
  });

  for (const file of ['app-1.pkg', 'widget-2.pkg']) {
    it(`is refused where ${file} is not the one that was signed for`, async () => {
      const source = repository().publish({ pubkey: key });
      const path = join(source.folder, 'All', file);
      writeFileSync(path, readFileSync(path, 'latin1').replace('misc/', 'evil/'), 'latin1');
      await (await storeWith(source, '--pubkey', key.file)).fails(3, 'archive_mismatch', ...INSTALL);
    });
  }

  it('cannot go back to a catalogue that was replaced', async () => {
    const source = repository().publish({ pubkey: key });
    const store = await storeWith(source, '--pubkey', key.file);
    source.add(makePkg('app', '2')).publish({ pubkey: key });
    expect(versionsOf(await store.json(...INSTALL))).to.eql(['app 2']);
    source.records.pop();
    source.publish({ pubkey: key });
    await store.fails(3, 'index_rolled_back', 'upgrade', '--env', 'dev');
  });

  it('offers no record without a sum, or with a path that leads out', () => {
    const read = (fields) =>
      recordFormat('data', ABI).read(JSON.stringify({ name: 'a', version: '1', pkgsize: 1, ...fields }));
    expect(read({ sum: sha256(''), repopath: 'All/a.pkg' }).archive.path).to.equal('All/a.pkg');
    for (const sum of ['-', '9$a']) expect(read({ sum, repopath: 'All/a.pkg' })).to.equal(undefined);
    for (const repopath of ['../a.pkg', '/a.pkg']) expect(read({ sum: sha256(''), repopath })).to.equal(undefined);
  });

  it("fails a log's verification where the logged signature is for another catalogue", async () => {
    const signature = JSON.stringify({ signature: key.sign(sha256('signed')).toString('base64') });
    const judge = (catalogue) => {
      const blobs = { release: `${sha256(catalogue)}\n`, signature, keys: readPkgKeys({ pubkey: key.file }) };
      const data = { name: 'r', fingerprints: [sha256(key.bytes).toUpperCase()] };
      return judgeUpstreamSignature(
        { data: { ...data, blobs: { release: 'release', signature: 'signature' } }, time: new Date().toISOString() },
        {
          crypto: { verifyOpenPgp: () => [], verifyPkg: verifyCatalogue },
          state: { repositories: new Map([['r', { keys: 'keys', selection: { type: 'pkg' } }]]) },
          blob: (name) => Buffer.from(blobs[name]),
        },
      );
    };
    expect(await judge('signed')).to.equal(undefined);
    expect(await judge('forged')).to.include('upstream_signature_invalid');
  });

  it("is taken from the host's files, where a later one changes an earlier", async () => {
    const top = scratch();
    repository(join(top, ABI, 'latest')).publish({ signers: [key] });
    const trust = `signature_type: "fingerprints", fingerprints: "${fingerprintsFolder([key])}"`;
    const base = writeFiles(scratch(), {
      'FreeBSD.conf': `FreeBSD: { url: "pkg+https://127.0.0.1/\${ABI}/quarterly", ${trust} }\nkmods { url: "file:///k", ${trust} }`,
    });
    const local = writeFiles(scratch(), {
      'FreeBSD.conf': `FreeBSD { url = "file://${top}/\${ABI}/latest"; priority = 5 }\nkmods: { enabled: no }`,
      'unsigned.conf': 'unsigned: { url: "file:///u" }',
    });
    const store = await QuickStore.create();
    const fromHost = ['repo', 'add', '--from-host', '--abi', ABI, '--pkg-dir', base];
    const [planned] = (await store.json(...fromHost, '--dry-run')).repositories;
    expect(planned.url).to.equal(`https://127.0.0.1/${ABI}/quarterly`);
    const { repositories } = await store.json(...fromHost, '--pkg-dir', local, '--yes');
    expect(repositories.map(({ name, priority }) => [name, priority])).to.eql([['FreeBSD', 55]]);
    expect(versionsOf(await store.json(...INSTALL))).to.eql(['app 1', 'widget 2']);
  });
});
