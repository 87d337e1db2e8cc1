import { execFileSync } from 'node:child_process';
import { appendFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { expect } from 'chai';

import { NOBODY } from '../support/cli.js';
import { QuickStore } from '../support/quick.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { overwrite, writePackage } from '../support/store.js';
import { findingsOf, keyFiles, signedPackage, trusted } from './cli-fixtures.js';

describe('verify', () => {
  let store, key, source, stored;
  before(async () => {
    store = await QuickStore.create();
    key = await trusted(store, 'signer');
    source = await signedPackage(store, 'hello', key);
    [{ path: stored }] = await store.json('import', source, writePackage('local'), '--allow-unsigned');
  });

  it('passes every stored package for any user, and shows which are unsigned', async function () {
    requires(this, 'root');
    const { packages } = await store.json('verify', NOBODY);
    expect(packages.map(({ name, status }) => `${name} ${status}`)).to.eql(['hello signed', 'local unsigned']);
  });

  it('checks a directory or an archive as import would, and records nothing', async () => {
    const [directory, archive] = [await signedPackage(store, 'jq', key), join(scratch(), 'jq.tar.gz')];
    const events = store.events().length;
    execFileSync('tar', ['-czf', archive, '-C', directory, '.']);
    expect((await store.json('verify', directory, archive)).packages).to.have.length(2);
    writeFileSync(join(directory, 'root/extra'), '');
    expect(await findingsOf(store, 'verify', directory, writePackage('bare'))).to.eql([
      'signature_invalid',
      'signature_missing',
    ]);
    await store.fails(1, 'package_not_found', 'verify', 'jq');
    expect(store.events()).to.have.length(events);
  });

  it('checks a path against a given key, with no store', async () => {
    const noStore = new QuickStore();
    await noStore.ok('verify', '--key', key.pub, source);
    expect(await findingsOf(noStore, 'verify', source, '--key', keyFiles().pub)).to.eql(['key_untrusted']);
  });

  it('drops the signatures of an earlier state when a changed package is signed', async () => {
    const directory = await signedPackage(store, 'edited', key);
    appendFileSync(join(directory, 'root/bin/edited'), '# more\n');
    const other = keyFiles();
    expect((await store.json('sign', directory, '--key', other.priv))[0].signed_by).to.eql([other.id]);
  });

  it('finds changed files and documents, though a good copy of that name is at hand', async () => {
    overwrite(join(stored, 'root/bin/hello'), '#!/bin/sh\necho HELLO 1.0\n', 0o555);
    overwrite(join(stored, 'signature.yaml'), 'signatures: []\n');
    const { status, json } = await store.run('verify', 'hello', { cwd: dirname(source) });
    expect(status).to.equal(3);
    expect(json.findings.map(({ path }) => path)).to.have.members(
      ['signature.yaml', 'root/bin/hello'].map((file) => join(stored, file)),
    );
    await store.ok('import', source);
    await store.ok('verify');
  });

  it('believes the log and not the projections, and only a log that verifies', async () => {
    await store.ok('key-revoke', key.id);
    store.spawned.sql((database) =>
      database.exec(`UPDATE keys SET value = json_set(value, '$.status', 'trusted');
        UPDATE packages SET value = json_set(value, '$.unsigned', json('true'))`),
    );
    expect(await findingsOf(store, 'verify')).to.eql(['key_revoked']);
    store.spawned.tamper((database) =>
      database.exec("UPDATE events SET record = replace(record, 'key.revoked', 'key.removed')"),
    );
    await store.fails(3, 'log_tampered', 'verify');
  });
});
