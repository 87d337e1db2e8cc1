import { appendFileSync, chmodSync, copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';

import { expect } from 'chai';

import { APT_TOOLS, AptRepository, HOUR, PgpKey, stopGpg } from '../../support/apt-repository.js';
import { QuickStore } from '../../support/quick.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';

const ago = (hours) => new Date(Date.now() - hours * HOUR);
const edit = (path, change) => writeFileSync(path, change(readFileSync(path)));
const install = (...names) => ['install', ...names, '--env', 'dev', '--no-configure'];
const versionsOf = ({ resolved }) => resolved.map(({ name, version }) => `${name} ${version}`);
const typesOf = (store, from = 0) =>
  store
    .events()
    .slice(from)
    .map(({ type }) => type);

function stable() {
  return new AptRepository()
    .add('app', '1.0', { fields: { Depends: 'absent | library (>= 1)' } })
    .add('lib', '1.0', { fields: { Provides: 'library (= 1)' } })
    .publish({ date: ago(5) });
}

async function storeWith(...repositories) {
  const store = await QuickStore.create();
  for (const each of repositories) await store.ok(...each.addArguments(each.suite.replace(/\W/g, '') || 'flat'));
  return store;
}

const REFUSED = [
  [
    'a changed byte in InRelease',
    'upstream_signature_invalid',
    (r) => edit(r.path('InRelease'), (b) => String(b).replace('Components: main', 'Components: mail')),
  ],
  ['text after the signature', 'index_invalid', (r) => appendFileSync(r.path('InRelease'), '\nValid-Until: never\n')],
  ['text before the message', 'index_invalid', (r) => edit(r.path('InRelease'), (b) => `Suite: other\n\n${b}`)],
  [
    'a changed byte in a detached Release',
    'upstream_signature_invalid',
    (r) => appendFileSync(r.publish({ detached: true }).path('Release'), 'A: b\n'),
  ],
  [
    'a Release without a signature',
    'upstream_unsigned',
    (r) => rmSync(r.publish({ detached: true }).path('Release.gpg')),
  ],
  ['a signature over SHA-1', 'upstream_signature_invalid', (r) => r.publish({ gpgOptions: ['--digest-algo', 'SHA1'] })],
  ['an unknown key', 'upstream_key_unknown', (r) => r.publish({ key: new PgpKey() })],
  ['an older InRelease', 'index_rolled_back', (r) => r.publish({ date: ago(6) })],
  ['an expired InRelease', 'index_expired', (r) => r.publish({ fields: { 'Valid-Until': ago(1).toUTCString() } })],
  ['an InRelease from the future', 'index_from_future', (r) => r.publish({ date: ago(-48) })],
  ["another suite's InRelease", 'index_wrong_suite', (r) => r.publish({ fields: { Codename: 'stable-updates' } })],
  [
    'a changed byte in the index',
    'index_mismatch',
    (r) => edit(r.add('new').publish().path(`${r.indexName}.gz`), (b) => b.fill(7, 4, 5)),
  ],
  ['a changed byte in a .deb', 'archive_mismatch', (r) => edit(r.debPath('lib'), (b) => b.fill(57, 24, 25))],
  ['a longer .deb', 'archive_oversized', (r) => appendFileSync(r.debPath('lib'), 'x')],
  [
    'a .deb that is listed as another version',
    'package_substituted',
    (r) => ((r.stanzas[1].Version = '2.0'), r.publish()),
  ],
];

describe('an apt repository', () => {
  before(function () {
    requires(this, ...APT_TOOLS);
  });
  after(stopGpg);

  it('supplies packages whose provenance leads back to the kept InRelease', async () => {
    const repository = stable();
    const store = await storeWith(repository);
    const events = store.events().length;
    expect((await store.json(...install('app'), '--dry-run')).fetched).to.have.members(['app', 'lib']);
    expect(await store.json('search', '--remote', 'LIBRARY')).to.have.length(1);
    expect(store.events()).to.have.length(events);

    expect(versionsOf(await store.json(...install('app')))).to.eql(['app 1.0', 'lib 1.0']);
    const accepted = store.events().filter(({ type }) => type === 'repo.index_accepted');
    expect(accepted).to.have.length(1);
    expect((await store.json('provenance-show', 'lib')).converted_from).to.deep.include({
      repository: 'stable',
      fingerprints: [repository.key.fingerprint],
      release: accepted[0].data.blobs.release,
      index: accepted[0].data.indexes[0],
      archive: `sha256:${repository.stanzas[1].SHA256}`,
    });
    rmSync(repository.debPath('lib'));
    expect((await store.json('install', 'app', '--env', 'other', '--no-configure')).fetched).to.eql([]);
    await store.ok('audit', '--full');
  });

  describe('is refused, on the record, and nothing changes,', () => {
    let store;
    before(async () => (store = await QuickStore.create()));

    for (const [situation, code, corrupt] of REFUSED) {
      it(`for ${situation}`, async () => {
        const repository = stable();
        await store.ok(...repository.addArguments());
        const from = store.events().length;
        corrupt(repository);
        try {
          await store.fails(3, code, ...install('app'));
          expect(typesOf(store, from).filter((type) => type !== 'repo.index_accepted')).to.eql(['repo.refused']);
          expect(readdirSync(store.path('store/pkg'))).to.eql([]);
        } finally {
          await store.ok('repo', 'remove', 'test');
        }
      });
    }
  });

  it('is not added with a keyring whose key is another, has expired, is revoked or is private', async () => {
    const store = await QuickStore.create();
    const adding = (repository, keyring) => Object.assign(repository, { keyring }).addArguments();
    await store.fails(3, 'upstream_key_unknown', ...adding(stable(), new PgpKey().keyring('--armor')));
    const expired = new PgpKey({ expires: '1d', at: ago(72) });
    await store.fails(3, 'upstream_key_expired', ...new AptRepository('stable', expired).publish().addArguments());
    const revoked = new AptRepository('stable', new PgpKey()).publish();
    revoked.key.revoke();
    await store.fails(3, 'upstream_key_revoked', ...revoked.addArguments(), '--keyring', revoked.key.keyring());
    await store.fails(2, 'keyring_invalid', ...adding(stable(), expired.secretKeyring()));
    expect(typesOf(store, 1)).to.eql(['repo.refused', 'repo.refused', 'repo.refused']);
  });

  it('brings in security updates, and never settles for the flawed version', async () => {
    const security = new AptRepository('security')
      .add('lib', '1.0+deb12u1', { fields: { Provides: 'library (= 1)' } })
      .publish();
    const store = await storeWith(stable());
    await store.ok(...install('app'));
    await store.ok(...security.addArguments('security'));
    const upgrade = ['upgrade', '--env', 'dev', '--no-configure'];
    const [deb, inRelease] = [security.debPath('lib', '1.0+deb12u1'), security.path('InRelease')];
    for (const path of [deb, inRelease]) {
      const bytes = readFileSync(path);
      rmSync(path);
      expect((await store.fails(1, 'http_not_found', ...upgrade)).sources).to.eql(['security']);
      if (path === deb) await store.fails(1, 'http_not_found', 'install', 'lib', '--env', 'new', '--no-configure');
      await store.ok(...upgrade, '--offline');
      writeFileSync(path, bytes);
    }
    const upgraded = [{ name: 'lib', change: 'upgraded', from: '1.0', to: '1.0+deb12u1' }];
    expect((await store.json(...upgrade, '--dry-run')).changes).to.eql(upgraded);
    expect((await store.json(...upgrade)).changes).to.eql(upgraded);
    security.publish({ date: ago(1) });
    await store.fails(3, 'index_rolled_back', 'install', 'lib', '--env', 'new', '--no-configure');
  });

  it('takes from backports only what is asked for, and reads a flat repository', async () => {
    const backports = new AptRepository('backports').add('lib', '2.0').publish({ fields: { NotAutomatic: 'yes' } });
    const store = await storeWith(
      stable(),
      backports,
      new AptRepository('./').add('extra').publish({ detached: true }),
    );
    expect(versionsOf(await store.json(...install('lib', 'extra'), '--dry-run'))).to.eql(['extra 1.0', 'lib 1.0']);
    expect(versionsOf(await store.json(...install('lib@>=2'), '--dry-run'))).to.eql(['lib 2.0']);
  });

  it('passes over a stanza that is malformed, or whose file lies outside', async () => {
    const repository = stable();
    const [, lib] = repository.stanzas;
    const other = (digit) => ({ ...lib, Version: `${digit}.0`, SHA256: String(digit).repeat(64) });
    repository.stanzas.push({ ...other(3), Filename: '../lib.deb' }, { ...other(4), Depends: '(' });
    const store = await storeWith(repository.publish());
    expect(versionsOf(await store.json(...install('lib'), '--dry-run'))).to.eql(['lib 1.0']);
  });

  it('keeps an index by its hash, and believes no changed copy', async () => {
    const repository = stable();
    const store = await storeWith(repository);
    const [kept] = readdirSync(store.path('indexes'));
    rmSync(repository.path(`${repository.indexName}.gz`));
    await store.ok(...install('app'), '--dry-run');
    edit(store.path('indexes', kept), (bytes) => String(bytes).replace('Version: 1.0', 'Version: 9.0'));
    await store.fails(1, 'http_not_found', ...install('app'), '--dry-run');
    repository.add('new').publish();
    await store.ok(...install('new'));
    expect(readdirSync(store.path('indexes')))
      .to.have.length(1)
      .and.not.include(kept);
    writeFileSync(store.path('indexes', 'planted'), '');
    expect((await store.run('audit')).json.findings.map(({ path }) => path)).to.eql([store.path('indexes', 'planted')]);
  });

  it('is added and removed twice as once, and lets no older file back in', async () => {
    const repository = stable();
    const store = await QuickStore.create();
    const changed = async (...args) => (await store.json(...args)).changed;
    const [add, remove] = [repository.addArguments(), ['repo', 'remove', 'test']];
    expect([await changed(...add), await changed(...add), await changed(...add, '--priority', '9')]).to.eql([
      true,
      false,
      true,
    ]);
    expect([await changed(...remove), await changed(...remove), await store.json('repo', 'list')]).to.eql([
      true,
      false,
      [],
    ]);
    repository.publish({ date: ago(9) });
    await store.fails(3, 'index_rolled_back', ...add);
    await store.fails(1, 'repository_not_found', 'repo', 'remove', 'tset');
  });

  it('needs --allow-http for plain HTTP, which policy can forbid', async () => {
    const repository = stable();
    const server = createServer((request, response) => {
      try {
        response.end(readFileSync(join(repository.folder, decodeURIComponent(request.url))));
      } catch {
        response.writeHead(404).end();
      }
    });
    await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
    try {
      const store = await QuickStore.create();
      const add = repository.addArguments('test', `http://127.0.0.1:${server.address().port}`);
      await store.fails(2, 'http_not_allowed', ...add);
      expect((await store.json(...add, '--allow-http')).allow_http).to.equal(true);
      await store.ok(...install('lib'));
      writeFileSync(store.path('etc/policy.yaml'), 'repositories: {allow_http: false}\n');
      await store.fails(3, 'http_forbidden', ...install('app'));
    } finally {
      server.closeAllConnections();
      server.close();
    }
  });

  it('stops at a revoked key, until adding it again makes another', async () => {
    const repository = stable();
    const store = await storeWith(repository);
    await store.ok(...install('app'));
    expect((await store.json('key-revoke', 'repo-stable', '--yes')).packages).to.have.length(2);
    await store.fails(3, 'repository_key_withdrawn', ...install('app'));
    await store.ok(...repository.addArguments('stable'));
    expect((await store.json(...install('app'))).fetched).to.have.members(['app', 'lib']);
    await store.ok('audit', '--full');
  });

  it('heals a damaged package, and brings back a collected one under the same id', async () => {
    const store = await storeWith(stable());
    const [{ id, path }] = await store.json('cache-fetch', 'lib');
    chmodSync(join(path, 'root/usr/bin/lib'), 0o755);
    appendFileSync(join(path, 'root/usr/bin/lib'), 'x');
    expect(await store.json('cache-fetch', 'lib')).to.containSubset([{ id, outcome: 'healed' }]);
    await store.ok('gc', '--yes');
    expect(await store.json('cache-fetch', 'lib@1.0')).to.containSubset([{ id, outcome: 'imported' }]);
  });

  it('lends its key to nothing that it did not send', async () => {
    const repository = stable();
    const store = await storeWith(repository);
    const [keyFile] = readdirSync(store.path('log/private/repository-keys'));
    const [key, archive] = [join(scratch(), 'copy.priv'), join(scratch(), 'lib.tar.gz')];
    copyFileSync(store.path('log/private/repository-keys', keyFile), key);
    await store.ok('pack', repository.debPath('lib'), '--output', archive, '--key', key);
    await store.fails(3, 'upstream_unrecorded', 'import', archive);
  });
});
