import { expect } from 'chai';
import fc from 'fast-check';

import { exportInMemory } from '../../../src/audit/log/export-source.js';
import { withLogSource } from '../../../src/audit/log/open-source.js';
import { replayLog, verifyLog } from '../../../src/audit/log/verify.js';
import { exportOf } from '../../../src/audit/log/write-export.js';
import { nodeCrypto } from '../../../src/crypto/node.js';
import { Layout } from '../../../src/store/layout.js';
import { TestStore } from '../../support/store.js';
import { fileWith, findingsOf, Forge, frame, hashOf, newKey, verifyBytes } from './forge.js';

function sampleLog() {
  const forge = Forge.create(3);
  forge.add('profile.created', { name: 'tools', resolved: false, blobs: { profile: forge.blob([]) } });
  return forge.rotate().fill(4).rotate().fill(2);
}

/** What somebody without the key does to hide an edit: every later `seq` and `prev` is made to fit. */
function hashAgain(records, from) {
  const chain = [...records];
  for (let seq = from; seq < chain.length; seq++) {
    const prev = seq === 0 ? '0'.repeat(64) : hashOf(chain[seq - 1]);
    const text = chain[seq].toString('latin1');
    const fitted = text.replace(/"prev":"\w{64}"/, `"prev":"${prev}"`).replace(/"seq":\d+/, `"seq":${seq}`);
    chain[seq] = Buffer.from(fitted, 'latin1');
  }
  return chain;
}

/** Any single edit short of cutting off the tail, with or without hashing the chain again. */
function edits(forge) {
  const records = forge.records.map((record) => Buffer.from(record));
  const seq = (most = records.length - 1) => fc.integer({ min: 0, max: most });
  const stranger = (at) => Buffer.from(frame(JSON.stringify({ ...forge.event(at), reason: 'x' }), newKey()));
  const changed = fc.tuple(seq(), fc.nat(), fc.integer({ min: 1, max: 255 })).map(([at, offset, mask]) => {
    const record = Buffer.from(records[at]);
    record[offset % record.length] ^= mask;
    return { edited: records.with(at, record), from: at + 1 };
  });
  const deleted = seq(records.length - 2).map((at) => ({ edited: records.toSpliced(at, 1), from: at }));
  const swapped = fc
    .tuple(seq(), seq())
    .filter(([a, b]) => a < b)
    .map(([a, b]) => ({ edited: records.with(a, records[b]).with(b, records[a]), from: a }));
  const inserted = fc.tuple(seq(records.length), seq(), fc.boolean()).map(([at, model, isCopy]) => ({
    edited: records.toSpliced(at, 0, isCopy ? records[model] : stranger(model)),
    from: at,
  }));
  return fc.tuple(fc.oneof(changed, changed, deleted, swapped, inserted), fc.boolean()).map(([edit, isHidden]) => {
    const edited = isHidden ? hashAgain(edit.edited, edit.from) : edit.edited;
    return { edited, firstBad: edited.findIndex((record, at) => !records[at]?.equals(record)) };
  });
}

function putInStore(store, forge, records) {
  store.tamper((database) => {
    database.pragma('synchronous = OFF');
    database.exec('BEGIN; DELETE FROM events; DELETE FROM blobs; DELETE FROM checkpoint');
    const insert = database.prepare('INSERT INTO events VALUES (?, CAST(? AS TEXT))');
    records.forEach((record, seq) => insert.run(seq, Buffer.from(record)));
    for (const blob of forge.blobs) database.prepare('INSERT INTO blobs VALUES (?, ?)').run(blob);
    database.exec('COMMIT');
  });
}

const verifyStore = (store) => withLogSource(undefined, new Layout(store.root), (log) => verifyLog(nodeCrypto, log));

describe('a log that was tampered with', () => {
  const forge = sampleLog();
  let store;
  before(() => (store = TestStore.create()));

  const expectNamed = (report, firstBad) => {
    expect(report.ok).to.equal(false);
    expect([report.findings[0].seq, report.events]).to.deep.equal([firstBad, firstBad]);
  };

  it('is told from the sound one, which passes', async () => {
    putInStore(store, forge, forge.records);
    for (const report of [await forge.verify(), await forge.verify({ full: true }), await verifyStore(store)])
      expect(report).to.include({ ok: true, events: 12 });
  });

  it('has its first bad event named, in an export', () =>
    fc.assert(
      fc.asyncProperty(edits(forge), fc.boolean(), async ({ edited, firstBad }, full) =>
        expectNamed(await verifyBytes(forge.export(edited), { full }), firstBad),
      ),
      { seed: 2, numRuns: 200 },
    ));

  it('has its first bad event named, in a store', () =>
    fc.assert(
      fc.asyncProperty(edits(forge), async ({ edited, firstBad }) => {
        putInStore(store, forge, edited);
        expectNamed(await verifyStore(store), firstBad);
      }),
      { seed: 3, numRuns: 50 },
    ));

  it('makes `log verify` and `log replay` exit 3', () => {
    for (const [index, { edited, firstBad }] of fc.sample(edits(forge), { seed: 4, numRuns: 4 }).entries()) {
      const result = store.run('log', index % 2 ? 'replay' : 'verify', fileWith(forge.export(edited)), '--json');
      expect(result.status).to.equal(3);
      expectNamed(result.json, firstBad);
    }
  });

  it('is caught at each byte of its last record, which no later hash covers', async () => {
    const short = Forge.create(2);
    const bytes = short.export();
    for (let at = short.records[0].length + 1; at < bytes.length; at++) {
      const edited = Buffer.from(bytes);
      edited[at] ^= 1;
      expectNamed(await verifyBytes(edited), 1);
    }
  });

  it('is caught where a lenient decoder would read the same text', async () => {
    const lookalike = Buffer.from(forge.records[1]);
    lookalike[lookalike.indexOf('\ufffd')] = 0xf0;
    expect(lookalike.toString()).to.equal(forge.records[1]);
    putInStore(store, forge, forge.records.with(1, lookalike));
    expect(findingsOf(await verifyStore(store))).to.deep.equal(['record_malformed@1']);
  });

  it('shows a consumer nothing that a signature has not vouched for, on either side of a window', async () => {
    const long = Forge.create(1100);
    const records = long.records.map((record) => Buffer.from(record));
    for (const at of [1000, 1023, 1024]) {
      const edited = hashAgain(records.with(at, Buffer.from(long.records[at].replace('list', 'lost'))), at + 1);
      const seen = [];
      const onEvent = ({ seq }) => void seen.push(seq);
      const { report } = await replayLog(nodeCrypto, exportInMemory(long.export(edited)), { onEvent });
      expect([findingsOf(report), seen.length]).to.deep.equal([[`signature_invalid@${at}`], at]);
    }
  });

  it('is caught where only the rows were renumbered, or the table redefined', async () => {
    const cases = {
      'UPDATE events SET seq = 99 WHERE seq = 11': 'sequence_broken@11',
      'INSERT INTO events SELECT -1, record FROM events WHERE seq = 0': 'sequence_broken@0',
      'INSERT INTO events VALUES (9223372036854775807, 1)': 'sequence_broken@12',
      "UPDATE blobs SET bytes = '[ ]'": 'blob_altered@3',
      'DELETE FROM blobs': 'blob_missing@3',
    };
    for (const [sql, finding] of Object.entries(cases)) {
      putInStore(store, forge, forge.records);
      store.tamper((database) => database.exec(sql));
      expect(findingsOf(await verifyStore(store)), sql).to.deep.equal([finding]);
    }
    const redefinedAs = (kind) => {
      const other = TestStore.create();
      other.sql((database) =>
        database.exec(`ALTER TABLE events RENAME TO e; CREATE ${kind} events AS SELECT * FROM e`),
      );
      return other;
    };
    expect(findingsOf(await verifyStore(redefinedAs('TABLE')))).to.deep.equal(['database_damaged@0']);
    redefinedAs('VIEW').fails(3, 'database_damaged', 'log', 'verify');
  });

  it("is caught at any byte of an export's blob, and where a blob is late or comes twice", async () => {
    const [blob, ...records] = forge.export().toString().split('\n');
    for (let at = 0; at < blob.length; at++) {
      const edited = Buffer.from(forge.until(4).export());
      edited[at] ^= 1;
      expect((await verifyBytes(edited)).ok, `byte ${at}`).to.equal(false);
    }
    const verifyLines = async (lines) => findingsOf(await verifyBytes(Buffer.from(lines.join('\n'))));
    expect(await verifyLines(records.toSpliced(3, 0, blob))).to.deep.equal([]);
    expect(await verifyLines(records.toSpliced(4, 0, blob))).to.deep.equal(['blob_missing@3']);
    expect(await verifyLines([blob, ...records.toSpliced(5, 0, blob)])).to.deep.equal(['export_malformed@5']);
  });
});

describe('a log that its own key signed', () => {
  const invoked = { command: 'list', arguments: [] };
  const identity = Buffer.alloc(32).fill(1, 0, 1).toString('base64');
  const cases = {
    unknown_event_type: (forge) => forge.add('package.teleported', {}),
    unknown_version: (forge) => forge.add('command.invoked', invoked, { v: 2 }),
    log_key_invalid: (forge) => forge.add('log.key_rotated', { log_key: identity }),
    chain_broken: (forge) => forge.add('command.invoked', invoked, { prev: '0'.repeat(64) }),
    sequence_broken: (forge) => forge.add('command.invoked', invoked, { seq: 3 }),
    record_malformed: (forge) => forge.add('store.created', forge.event(0).data),
  };
  for (const [code, spoil] of Object.entries(cases)) {
    it(`fails with ${code}`, async () => {
      expect(findingsOf(await spoil(Forge.create(2)).fill(1).verify())).to.deep.equal([`${code}@2`]);
    });
  }

  it('is the only kind whose unknown version or type is believed', async () => {
    for (const spoil of [cases.unknown_version, cases.unknown_event_type]) {
      const forge = Object.assign(Forge.create(2), { key: newKey() });
      expect(findingsOf(await spoil(forge).verify())).to.deep.equal(['signature_invalid@2']);
    }
  });

  it('fails where a record is too long, or names a blob by a path', async () => {
    const long = (length) => Forge.create().add('command.invoked', invoked, { reason: 'x'.repeat(length) });
    const room = 65_535 - long(0).records[1].length;
    expect((await long(room).verify()).ok).to.equal(true);
    for (const forge of [
      long(room + 1),
      long(600_000),
      Forge.create().add('profile.created', { blobs: { a: '../x' } }),
    ])
      expect(findingsOf(await forge.verify())).to.deep.equal(['record_malformed@1']);
  });

  it('fails when it is empty', async () => {
    expect(findingsOf(await verifyBytes(Buffer.of()))).to.deep.equal(['log_empty@0']);
  });

  it('passes with a note where the clock stepped back', async () => {
    const report = await Forge.create(2).add('command.invoked', invoked, { time: '2001-01-01T00:00:00Z' }).verify();
    expect([report.ok, report.warnings.map(({ code, seq }) => [code, seq])]).to.deep.equal([
      true,
      [['clock_stepped_back', 2]],
    ]);
  });

  it('cannot have its past rewritten with a stolen new key', async () => {
    const honest = Forge.create(3).rotate().fill(1);
    const rewritten = honest.until(2).fill(1, 'other').add('log.key_rotated', { log_key: honest.key.base64 }).fill(1);
    expect(findingsOf(await rewritten.verify())).to.deep.equal(['signature_invalid@2']);
  });
});

describe('an export', () => {
  it('is copied byte for byte, with a blob larger than a read and a record that is not UTF-8', async () => {
    const forge = new Forge();
    const file = forge.blob('x'.repeat(1_500_000));
    forge.add('store.created', { origin: 'o', log_key: forge.key.base64, backend: 'dir' });
    forge.add('witnesses.changed', { names: [], blobs: { file } }).fill(2);
    const [blob, first, ...rest] = forge.export().toString().split('\n');
    const sound = Buffer.from([first, blob, ...rest].join('\n'));
    expect(await verifyBytes(sound)).to.include({ ok: true, events: 4 });
    for (const bytes of [sound, Buffer.concat([sound, Buffer.of(0xff, 0x0a), sound.subarray(-20)])]) {
      const pieces = [];
      for await (const piece of exportOf(exportInMemory(bytes))) pieces.push(piece);
      expect(Buffer.concat(pieces).equals(bytes)).to.equal(true);
    }
  });
});
