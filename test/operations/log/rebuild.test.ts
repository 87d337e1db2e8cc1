import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { Rebuild } from '../../../src/operations/log/rebuild.js';
import { mutate } from '../../../src/operations/mutate.js';
import { contextOf, findingsOf, growTo } from '../../audit/log/forge.js';
import { axiom, BIN, cleanEnvironment, expectOk, NOBODY } from '../../support/cli.js';
import { rejectionOf } from '../../support/errors.js';
import { quick } from '../../support/quick.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { copyStore, TestStore, writePackage } from '../../support/store.js';

const derivedTables = (database) =>
  database
    .prepare("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT IN ('events', 'blobs')")
    .pluck()
    .all();

describe('a store with a history', () => {
  const exported = join(scratch(), 'log.jsonl');
  let original, listings;

  const listingsOf = (store) => ({
    packages: store.json('list').map((item) => ({ ...item, path: undefined })),
    keys: store.json('key', 'list'),
    profiles: store.json('profile', 'list'),
    environments: store.json('env', 'list').map((item) => ({ ...item, path: undefined })),
  });
  const plain = (value) => JSON.parse(JSON.stringify(value));

  before(() => {
    original = TestStore.create();
    original.importSigned(writePackage('jq', '1.6'), writePackage('jq', '1.7'), writePackage('spare'));
    original.realize('tools', 'jq');
    original.ok('gc');
    original.ok('log', 'export', '--output', exported);
    listings = plain(listingsOf(original));
  });

  it('is what a replay of its export shows, with no store at all', () => {
    expect(expectOk(axiom(['log', 'replay', exported, '--json'])).json).to.deep.include(listings);
    const { seq } = original.events().find(({ type }) => type === 'package.collected');
    const before = expectOk(axiom(['log', 'replay', exported, '--json', '--at', `${seq - 1}`])).json;
    expect([listings.packages.length, before.packages.length]).to.deep.equal([1, 3]);
    original.fails(1, 'event_not_found', 'log', 'replay', '--at', '999');
  });

  it('exports its records verbatim, and each blob once', () => {
    const lines = readFileSync(exported, 'utf8').trimEnd().split('\n');
    const column = (sql) => original.sql((database) => database.prepare(sql).pluck().all());
    expect(lines.filter((line) => line.startsWith('{"event"'))).to.deep.equal(column('SELECT record FROM events'));
    expect(lines.flatMap((line) => JSON.parse(line).blob ?? [])).to.have.members(column('SELECT digest FROM blobs'));
  });

  it('verifies through a pipe', () => {
    const script = '"$0" "$1" log export | "$0" "$1" log verify /dev/stdin --full --json';
    const env = cleanEnvironment({ AXIOM_ROOT: original.root });
    expect(JSON.parse(execFileSync('sh', ['-c', script, process.execPath, BIN], { env })).ok).to.equal(true);
  });

  it('never has an output written among its own files', () => {
    original.fails(2, 'usage', 'log', 'export', '--output', original.path('log/events.db'));
    original.fails(2, 'usage', 'log', 'publish', original.root);
  });

  it('is verified, checkpointed and proved by another user, at another path, and nothing is written', function () {
    requires(this, 'root');
    const store = copyStore(original);
    const contents = () => [readdirSync(store.path('log')), readFileSync(store.path('log/events.db'))];
    const before = contents();
    expectOk(axiom(['log', 'verify', store.root, '--full'], NOBODY));
    store.ok('log', 'checkpoint', NOBODY);
    store.ok('log', 'prove', '1', NOBODY);
    store.fails(4, 'not_owner', 'log', 'rebuild', NOBODY);
    expect(contents()).to.deep.equal(before);
  });

  it('is the same after every derived table is emptied and rebuilt, and a second rebuild does nothing', async () => {
    const store = copyStore(original);
    store.sql((database) => derivedTables(database).forEach((name) => database.exec(`DELETE FROM ${name}`)));
    store.sql((database) => database.exec('DROP TABLE profiles; DROP TABLE merkle_nodes'));
    await quick(store).fails(3, 'projections_damaged', 'list');
    await quick(store).ok('log', 'verify');
    const { rows_corrected } = store.json('log', 'rebuild');
    expect(plain(listingsOf(store))).to.deep.equal(listings);
    expect(store.json('log', 'rebuild').rows_corrected).to.equal(0);
    const added = store.events().slice(original.events().length);
    expect(added[0]).to.deep.include({ type: 'projections.rebuilt', data: { rows_corrected } });
    expect(added.slice(1).map(({ data }) => data.why)).to.have.members([
      'the table profiles is missing',
      'the table merkle_nodes is missing',
    ]);
  });

  it('is verified and rebuilt where derived tables were replaced by views that never end', () => {
    const store = copyStore(original);
    const endless = `WITH RECURSIVE n(i) AS (SELECT -1 UNION ALL SELECT i - 1 FROM n)
      SELECT i AS key, i AS value, i AS position, i AS hash, NULL AS note FROM n`;
    for (const name of ['keys', 'merkle_nodes', 'checkpoint'])
      store.sql((database) => database.exec(`DROP TABLE ${name}; CREATE VIEW ${name} AS ${endless}`));
    store.ok('log', 'rebuild', { timeout: 100_000, killSignal: 'SIGKILL' });
    expect(store.json('key', 'list')).to.deep.equal(listings.keys);
  });

  it('has each altered, missing and extra row named by a rebuild', () => {
    const store = copyStore(original);
    store.sql((database) =>
      database.exec(`UPDATE packages SET value = replace(value, '1.7', '9.9'); DELETE FROM profiles;
        INSERT INTO keys VALUES ('x', '{}'); UPDATE merkle_nodes SET hash = zeroblob(32) WHERE position = 1;
        DELETE FROM merkle_nodes WHERE position = 3; INSERT INTO merkle_nodes VALUES (-1, 0), (9999, 0);
        UPDATE checkpoint SET note = 'x'`),
    );
    expect(store.json('log', 'rebuild').differences.map((d) => `${d.table} ${d.difference} ${d.rows}`)).to.have.members(
      [
        'packages altered 1',
        'profiles missing 1',
        'keys extra 1',
        'merkle_nodes altered 1',
        'merkle_nodes missing 1',
        'merkle_nodes extra 2',
        'checkpoint altered 1',
      ],
    );
  });

  it('signs nothing over a Merkle tree or checkpoint that was altered', () => {
    for (const sql of [
      'UPDATE merkle_nodes SET hash = zeroblob(32)',
      "UPDATE checkpoint SET note = replace(note, '—', '-')",
    ]) {
      const store = copyStore(original);
      store.sql((database) => database.exec(sql));
      store.fails(3, 'tree_damaged', 'profile-create', 'other');
      store.fails(3, 'tree_damaged', 'log', 'checkpoint');
      expect(store.events()).to.deep.equal(original.events());
    }
  });

  it('signs nothing over a record that was altered between verification and the commit', async () => {
    const store = copyStore(original);
    const { stateFrom } = new Rebuild(contextOf(store));
    const decide = (change) => {
      store.tamper((database) => database.exec("UPDATE events SET record = record || ' ' WHERE seq = 2"));
      change.emit({ type: 'projections.rebuilt', data: { rows_corrected: 1 } });
    };
    expect((await rejectionOf(mutate(contextOf(store), decide, { stateFrom }))).code).to.equal('log_tampered');
    expect(store.events()).to.have.length(original.events().length);
  });

  it('is not rebuilt or checkpointed once a record is altered, and is exported as the evidence that it is', async () => {
    const store = copyStore(original);
    store.tamper((database) => database.exec("UPDATE events SET record = replace(record, '1.6', '1.5') WHERE seq = 2"));
    await quick(store).fails(3, 'log_tampered', 'log', 'rebuild');
    await quick(store).fails(3, 'log_tampered', 'log', 'checkpoint');
    await quick(store).fails(3, 'log_tampered', 'log', 'prove', '2');
    const copy = join(scratch(), 'copy.jsonl');
    expect(store.run('log', 'export', '--output', copy).status).to.equal(3);
    expect(readFileSync(copy, 'utf8').split('\n')).to.have.length(readFileSync(exported, 'utf8').split('\n').length);
    expect(findingsOf(store.run('log', 'verify', copy, '--json').json)).to.deep.equal(['signature_invalid@2']);
  });

  it('is not rebuilt once its own checkpoint shows that events were removed', async () => {
    const store = copyStore(original);
    store.tamper((database) => database.exec('DELETE FROM events WHERE seq >= 5'));
    expect(findingsOf(store.run('log', 'verify', '--json').json)).to.deep.equal(['log_truncated@5']);
    await quick(store).fails(3, 'log_tampered', 'log', 'rebuild');
  });

  it('is verified as far as a damaged database can be read', async () => {
    const store = copyStore(original);
    await growTo(store, 600);
    const page = readFileSync(store.path('log/events.db')).indexOf('"seq":400,') & ~4095;
    execFileSync(
      'dd',
      [
        'if=/dev/zero',
        `of=${store.path('log/events.db')}`,
        'bs=4096',
        `seek=${page / 4096}`,
        'count=1',
        'conv=notrunc',
      ],
      { stdio: 'ignore' },
    );
    const { findings, events } = store.run('log', 'verify', '--json').json;
    expect(findings.map(({ code }) => code)).to.deep.equal(['database_damaged']);
    expect(events).to.be.within(385, 400);
    truncateSync(store.path('log/events.db'), 0);
    await quick(store).fails(3, 'database_damaged', 'log', 'verify');
  });
});
