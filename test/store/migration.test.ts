import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { NOBODY } from '../support/cli.js';
import { format1Store } from '../support/format-1.js';
import { inProcess } from '../support/in-process.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { runWithFault, traceChanges } from '../support/strace.js';

const CHANGE = ['profile-create', 'new'];

const formatOf = (store) => store.sql((database) => database.pragma('user_version', { simple: true }));
const listings = (store) => ['list', 'key-list', 'env-list'].map((command) => store.json(command));

describe('a store of format 1', () => {
  it('is read by another user, and is not migrated by that', function () {
    requires(this, 'root');
    const store = format1Store();
    const before = readFileSync(store.path('log/events.db'));
    for (const command of [
      ['list'],
      ['verify', 'app@1.0'],
      ['audit', '--full'],
      ['gc', '--dry-run'],
      ['log', '--type', 'key'],
    ])
      store.ok(...command, NOBODY);
    store.ok('audit', '--full');
    expect(readFileSync(store.path('log/events.db')).equals(before)).to.equal(true);
  });

  it('is migrated once by its first change, and keeps its listings, records and proofs', () => {
    const store = format1Store();
    const [before, events] = [listings(store), store.events()];
    const proof = join(scratch(), 'proof');
    store.ok('log', 'prove', '3', '--output', proof);
    const record = join(scratch(), 'record');
    writeFileSync(
      record,
      store.sql((sql) => sql.prepare('SELECT record FROM events WHERE seq = 3').pluck().get()),
    );
    store.ok(...CHANGE);
    store.ok('profile-delete', 'new');
    expect(formatOf(store)).to.equal(2);
    expect(store.events().slice(0, events.length)).to.deep.equal(events);
    expect(store.json('log', '--type', 'store.migrated').map(({ seq, data }) => [seq, data])).to.deep.equal([
      [events.length, { from: 1, to: 2 }],
    ]);
    expect(listings(store)).to.deep.equal(before);
    store.ok('audit', '--full', '--checkpoint', store.path('../last.checkpoint'));
    store.ok('log', 'verify-proof', proof, '--record', record, '--key', store.path('log/log.pub'));
  });

  it('still shows an altered row after its migration', () => {
    const store = format1Store();
    store.sql((database) =>
      database.exec(`UPDATE generations SET value = replace(value, '"requested":false', '"requested":true')`),
    );
    store.ok(...CHANGE);
    expect(store.run('--json', 'audit').json.findings.map(({ code }) => code)).to.include('projection_altered');
  });

  it('cannot be made to pass for format 1 again', () => {
    const store = format1Store();
    store.ok(...CHANGE);
    store.sql((database) => database.pragma('user_version = 1'));
    expect(store.run('--json', 'audit').json.findings.map(({ code }) => code)).to.include('schema_changed');
    store.ok('audit', '--repair');
    expect(formatOf(store)).to.equal(2);
  });

  it('works after a kill in its migration', async function () {
    requires(this, 'strace');
    const calls = traceChanges(format1Store(), CHANGE).filter(({ paths }) =>
      paths.some((path) => path.includes('/log')),
    );
    const stride = process.env.AXIOM_TEST_EXHAUSTIVE ? 1 : Math.ceil(calls.length / 6);
    const formats = new Set();
    for (const call of calls.filter((_, index) => (calls.length - 1 - index) % stride === 0)) {
      const store = format1Store();
      expect(runWithFault(store, CHANGE, call, 'signal=KILL').signal).to.equal('SIGKILL');
      formats.add((await inProcess(store, 'log', '--type', 'store.migrated')).json.length + 1);
      for (const command of [
        ['profile-create', 'next'],
        ['audit', '--full'],
      ])
        expect((await inProcess(store, ...command)).status, `${command} after ${call.name} ${call.nth}`).to.equal(0);
      expect(formatOf(store)).to.equal(2);
    }
    expect([...formats]).to.have.members([1, 2]);
  });
});

describe("the manual's queries", () => {
  it('give their answers', () => {
    const store = format1Store();
    store.ok(...CHANGE);
    const page = readFileSync(new URL('../../docs/database.md', import.meta.url), 'utf8');
    const queries = [...page.matchAll(/```sql\n(.*?)```/gs)].map(([, sql]) => sql);
    const [actors, refused, installed, distrusted, unsigned] = store.sql((database) =>
      queries.map((sql) => database.prepare(sql).raw().all()),
    );
    expect(queries).to.have.length(5);
    expect(actors.reduce((sum, [, commands]) => sum + commands, 0)).to.equal(
      new Set(store.events().map(({ op }) => op)).size,
    );
    expect(refused.map(([, type]) => type)).to.deep.equal(['import.refused']);
    expect(installed).to.deep.equal([
      ['dev', 'app', '1.0'],
      ['dev', 'lib', '2.0'],
      ['dev', 'local', '1'],
    ]);
    expect(distrusted).to.deep.equal([
      ['lib', '2.0', 'old', 'removed'],
      ['tainted', '1', 'stolen', 'revoked'],
    ]);
    expect(unsigned).to.deep.equal([['local', '1', 'root', 'built here']]);
  });
});
