import { hash } from 'node:crypto';
import { join } from 'node:path';

import { expect } from 'chai';

import { copyStore, overwrite, TestStore, writePackage } from '../../support/store.js';

describe('verify, which starts on the files before the log is verified', () => {
  let original;
  before(() => {
    original = TestStore.create();
    // So many files are checked by threads.
    const many = Object.fromEntries(Array.from({ length: 1700 }, (_, index) => [`share/${index}`, `${index}`]));
    original.importSigned(
      writePackage('jq', '1', { files: { data: 'good' } }),
      writePackage('many', '1', { files: many }),
    );
  });

  function damaged() {
    const store = copyStore(original);
    overwrite(join(store.json('show', 'jq')[0].path, 'root/data'), 'evil');
    return store;
  }

  function expectDamageFound(store) {
    const { status, json } = store.run('verify', '--json', { timeout: 100_000, killSignal: 'SIGKILL' });
    expect([status, json.findings.map((found) => `${found.package} ${found.code}`)]).to.deep.equal([
      3,
      ['jq file_changed'],
    ]);
  }

  it('finds a changed file', () => expectDamageFound(damaged()));

  it('believes no row whose listing was changed to fit the file', () => {
    const store = damaged();
    store.sql((database) => {
      const digest = database
        .prepare("SELECT value ->> '$.blobs.listing' FROM packages WHERE name = 'jq'")
        .pluck()
        .get();
      const listing = String(database.prepare('SELECT bytes FROM blobs WHERE digest = ?').pluck().get(digest));
      const fitted = Buffer.from(listing.replace(hash('sha256', 'good'), hash('sha256', 'evil')));
      const forged = `sha256:${hash('sha256', fitted)}`;
      database.prepare('INSERT INTO blobs VALUES (?, ?)').run(forged, fitted);
      database.prepare('UPDATE packages SET value = replace(value, ?, ?)').run(digest, forged);
    });
    expectDamageFound(store);
  });

  it('needs no row at all', () => {
    for (const sql of [
      "DELETE FROM packages WHERE name = 'jq'",
      "UPDATE packages SET value = '{'",
      `UPDATE packages SET value = json_set(value, '$.version', '9')`,
      `DROP TABLE packages; CREATE VIEW packages AS WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n)
        SELECT i AS key, i AS value FROM n WHERE i < 0`,
    ]) {
      const store = damaged();
      store.sql((database) => database.exec(sql));
      expectDamageFound(store);
    }
  });

  it('gives no verdict on the files if the log fails', () => {
    const store = copyStore(original);
    store.tamper((database) =>
      database.exec(`UPDATE events SET record = replace(record, '"op":"', '"op":"0') WHERE seq = 1`),
    );
    const { status, json } = store.run('verify', '--json');
    expect([status, Object.keys(json)]).to.deep.equal([3, ['error']]);
  });
});
