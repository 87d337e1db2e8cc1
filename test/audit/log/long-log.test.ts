// Other threads read and scan a long log. Every verdict has to be the one that a short log gets.
import { copyFileSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';

import { expect } from 'chai';

import { auditStore } from '../../../src/audit/audit.js';
import { scanMeanwhile } from '../../../src/audit/drift/scan.js';
import { LONG_LOG, storeSource } from '../../../src/audit/log/store-source.js';
import { Layout } from '../../../src/store/layout.js';
import { Store } from '../../../src/store/store.js';
import { silentReporter } from '../../../src/system/reporter.js';
import { usefulThreads } from '../../../src/system/worker-pool.js';
import { copyStore, expectSound, TestStore, writePackage } from '../../support/store.js';
import { findingsOf, growTo, hashOf } from './forge.js';

const SIZE = LONG_LOG + 300;

describe('a long log', () => {
  let original;
  before(async () => {
    original = TestStore.create();
    original.importSigned(writePackage('jq'), writePackage('yq'));
    original.ok('install', 'jq', '--env', 'dev');
    await growTo(original, 700);
    original.ok('install', 'yq', '--env', 'dev');
    await growTo(original, SIZE);
  });

  const changed = (sql) => {
    const store = copyStore(original);
    store.tamper((database) => database.unsafeMode().exec(sql));
    return store;
  };
  const messagesOf = ({ findings }) => findings.map(({ message }) => message);

  it('is read and scanned by other threads', async () => {
    const store = new Store(new Layout(original.root));
    const batches = [];
    for await (const batch of storeSource(store).batches()) batches.push(batch);
    const hashes = batches.flatMap(({ records }) => records.map(hashOf));
    expect(hashes).to.have.length(SIZE);
    expect(batches.flatMap((batch) => batch.hashes ?? [])).to.deep.equal(usefulThreads() > 1 ? hashes : []);
    const scan = await scanMeanwhile(store, SIZE);
    expect(scan).to.deep.include({ complaints: [], head: hashes.at(-1) });
    expect(await scanMeanwhile(store, SIZE - 1)).to.equal(undefined);
    store.close();
  });

  it('is sound after a rollback to an early event, and gc', () => {
    const store = copyStore(original);
    store.ok('rollback', '--to', '600');
    store.ok('gc');
    expectSound(store);
    expect(store.json('verify').ok).to.equal(true);
    expect(store.json('list', '--at', '600')).to.have.length(2);
  });

  it('has its first bad event named', () => {
    const cases = {
      "UPDATE events SET record = replace(record, 'list', 'lost') WHERE seq = 5000": 'signature_invalid@5000',
      'DELETE FROM events WHERE seq = 5000': 'sequence_broken@5000',
      'DELETE FROM events WHERE seq = 5120': 'sequence_broken@5120',
      "UPDATE events SET record = CAST(x'ff' AS TEXT) WHERE seq = 5000": 'record_malformed@5000',
      'INSERT INTO events SELECT -1, record FROM events WHERE seq = 0': 'sequence_broken@0',
      'INSERT INTO events VALUES (9223372036854775807, 1)': `sequence_broken@${SIZE}`,
    };
    for (const [sql, finding] of Object.entries(cases)) {
      const store = changed(sql);
      const [verified, audited] = [store.run('log', 'verify', '--json'), store.run('audit', '--json')];
      expect([verified.status, findingsOf(verified.json)], sql).to.deep.equal([3, [finding]]);
      expect([audited.status, findingsOf(audited.json.log)], sql).to.deep.equal([3, [finding]]);
    }
  });

  it('has its wrong Merkle nodes found, and rebuilt', () => {
    const store = changed(`UPDATE merkle_nodes SET hash = hex(hash) WHERE position = 7000;
      DELETE FROM merkle_nodes WHERE position = 9000; INSERT INTO merkle_nodes VALUES (900000, 0)`);
    expect(messagesOf(store.run('audit', '--json').json)).to.have.members([
      'row 7000 of the table merkle_nodes is not what the log gives',
      'row 9000 of the table merkle_nodes is missing',
      'row 900000 of the table merkle_nodes follows from no event',
    ]);
    store.ok('audit', '--repair');
    store.ok('audit');
  });

  it('has an index found that disagrees with its table', () => {
    const store = changed(`DROP INDEX events_by_type; CREATE INDEX events_by_type ON events (time);
      PRAGMA writable_schema = ON;
      UPDATE sqlite_master SET sql = 'CREATE INDEX events_by_type ON events (type)' WHERE name = 'events_by_type'`);
    const { status, json } = store.run('audit', '--json');
    expect([status, json.findings[0].code]).to.deep.equal([3, 'database_damaged']);
  });

  it('is not judged by the scan of a file that took its name', async () => {
    const [store, other] = [changed('DELETE FROM merkle_nodes WHERE position = 9000'), TestStore.create()];
    await growTo(other, SIZE);
    const decoy = copyStore(store);
    copyFileSync(other.path('log/events.db'), decoy.path('log/events.db'));
    let swaps = 2;
    // The log's progress starts once the audit has opened the file, and before the other thread has. The next starts
    // after the scan. Only the folders above move, so the audit sees no sign of a writer and makes no second pass.
    const progress = (...args) => {
      if (swaps-- > 0) {
        const [here, there] = [dirname(store.root), dirname(decoy.root)];
        renameSync(here, `${here}-aside`);
        renameSync(there, here);
        renameSync(`${here}-aside`, there);
      }
      return silentReporter.progress(...args);
    };
    const report = await auditStore(new Layout(store.root), { reporter: { ...silentReporter, progress } });
    expect(messagesOf(report)).to.deep.equal(['row 9000 of the table merkle_nodes is missing']);
  });
});
