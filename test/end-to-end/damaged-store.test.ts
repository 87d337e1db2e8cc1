import { chmodSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';

import { expect } from 'chai';

import { failureOf } from '../support/errors.js';
import { copyStore, fingerprint, TestStore, writePackage } from '../support/store.js';

describe('a damaged store', () => {
  let original;

  before(() => {
    original = TestStore.create();
    original.ok('import', '--allow-unsigned', writePackage('garbage'));
  });

  const database = (store) => store.path('log/events.db');
  const key = (store) => store.path('log/private/log.key');
  const endless =
    'WITH RECURSIVE n(key) AS (SELECT 1 UNION ALL SELECT key + 1 FROM n) SELECT key, key AS value FROM n WHERE key < 0';
  const endlessView = (table) => (store) =>
    store.sql((sql) => sql.exec(`DROP TABLE ${table}; CREATE VIEW ${table} AS ${endless}`));
  const unreadable = {
    'an empty database': [3, 'database_damaged', (store) => truncateSync(database(store), 0)],
    'a truncated database': [
      3,
      'database_damaged',
      (store) => truncateSync(database(store), statSync(database(store)).size / 2),
    ],
    'a database of noise': [3, 'database_damaged', (store) => writeFileSync(database(store), 'noise'.repeat(1000))],
    'a database without events': [
      3,
      'database_damaged',
      (store) => store.tamper((sql) => sql.exec('DELETE FROM events')),
    ],
    'an endless view for its events': [3, 'database_damaged', endlessView('events')],
    'an endless view for its packages': [3, 'projections_damaged', endlessView('packages')],
    'no database': [3, 'database_missing', (store) => rmSync(database(store))],
    'a newer format': [1, 'store_too_new', (store) => store.sql((sql) => sql.pragma('user_version = 99'))],
    'a log shorter than its projections': [
      3,
      'projections_damaged',
      (store) => store.tamper((sql) => sql.exec('DELETE FROM events WHERE seq = 1')),
    ],
  };
  const unwritable = {
    'no log key': [3, 'log_key_missing', (store) => rmSync(key(store))],
    'an empty log key': [3, 'log_key_damaged', (store) => truncateSync(key(store), 0)],
    'a truncated log key': [3, 'log_key_damaged', (store) => truncateSync(key(store), 60)],
    "another store's log key": [
      3,
      'log_key_damaged',
      (store) => writeFileSync(key(store), readFileSync(key(TestStore.create()))),
    ],
    'a log key that others can read': [3, 'unsafe_permissions', (store) => chmodSync(key(store), 0o644)],
    'a folder that others can write': [3, 'unsafe_permissions', (store) => chmodSync(store.path('store/pkg'), 0o777)],
    'a forged last event': [
      3,
      'log_tampered',
      (store) =>
        store.tamper((sql) =>
          sql.exec(`UPDATE events SET record = replace(record, '"size":', '"size":1') WHERE seq = 1`),
        ),
    ],
  };

  for (const [situation, [status, code, damage]] of Object.entries({ ...unreadable, ...unwritable })) {
    it(`with ${situation} gives ${code}, and gc deletes nothing`, () => {
      const store = copyStore(original);
      damage(store);
      const before = fingerprint(store.root);
      store.fails(status, code, 'gc');
      if (situation in unreadable) {
        store.fails(status, code, 'list');
        store.fails(status, code, 'setup');
      } else {
        expect(store.json('list')).to.have.length(1);
      }
      expect(fingerprint(store.root)).to.deep.equal(before);
    });
  }

  it('is not what plain SQL can make: the log refuses update, delete and replace', () => {
    for (const statement of [
      "UPDATE events SET record = ''",
      'DELETE FROM events',
      "INSERT OR REPLACE INTO events (seq, record) VALUES (0, '')",
      "UPDATE blobs SET bytes = x''",
      'DELETE FROM blobs',
      "INSERT OR REPLACE INTO blobs SELECT digest, x'' FROM blobs",
    ]) {
      expect(failureOf(() => original.sql((sql) => sql.exec(statement))).code, statement).to.equal(
        'SQLITE_CONSTRAINT_TRIGGER',
      );
    }
  });
});
