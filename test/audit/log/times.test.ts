import { expect } from 'chai';

import { witnessPolicy } from '../../../src/audit/log/witnesses.js';
import { nodeCrypto } from '../../../src/crypto/node.js';
import { cosignNote, formatNote, formatVkey, noteKey } from '../../../src/events/tlog/note.js';
import { verifyExport } from '../../../src/verify.js';
import { QuickStore } from '../../support/quick.js';
import { fileWith, findingsOf, Forge, newKey, ORIGIN } from './forge.js';

const HOUR = 3_600_000;
const START = Date.UTC(2026, 0, 1);
const at = (hours) => new Date(START + hours * HOUR);

const [a, b] = ['a.example.org', 'b.example.org'].map((name) => {
  const key = newKey();
  return { name, key, vkey: formatVkey(noteKey(nodeCrypto, 'witness', name, key.publicKey)) };
});

/** A log that begins at hour 0, with one more event at each of these hours. */
function logAt(...hours) {
  const log = new Forge();
  log.add('store.created', { origin: ORIGIN, log_key: log.key.base64, backend: 'dir' }, { time: at(0).toISOString() });
  for (const hour of hours)
    log.add('command.invoked', { command: 'list', arguments: [] }, { time: at(hour).toISOString() });
  return log;
}

function cosigned(log, size, hour, { name, key } = a) {
  const checkpoint = log.checkpoint(size);
  const line = cosignNote(nodeCrypto, checkpoint.text, name, key, at(hour));
  return { ...checkpoint, signatures: [...checkpoint.signatures, line] };
}

function verify(log, checkpoints, options = {}) {
  const named = checkpoints.map((checkpoint) => ({ name: 'kept', checkpoint }));
  return log.verify({ checkpoints: named, witnesses: witnessPolicy(nodeCrypto, [a.vkey]), ...options });
}

const backdated = ({ warnings }) => warnings.filter(({ code }) => code === 'event_backdated').map(({ seq }) => seq);

describe("events' times, held against witnesses'", () => {
  it('pass where each lies between the cosignatures around it, give or take a slow clock', async () => {
    const log = logAt(1.05, 1.5, 30);
    const report = await verify(log, [cosigned(log, 2, 1), cosigned(log, 2, 2), cosigned(log, 4, 100)]);
    expect([report.findings, report.warnings]).to.deep.equal([[], []]);
  });

  it('fail for each event that is later than the earliest cosignature over it', async () => {
    const log = logAt(50, 1, 60, 70);
    const report = await verify(log, [cosigned(log, 4, 2), cosigned(log, 5, 100)]);
    expect(findingsOf(report)).to.deep.equal(['event_postdated@1', 'event_postdated@3']);
  });

  it('warn once for each run of events that a much later cosignature lacks', async () => {
    const log = logAt(1, 2, 3, 50, 4);
    const report = await verify(log, [cosigned(log, 2, 48), cosigned(log, 6, 51)]);
    expect([report.ok, backdated(report)]).to.deep.equal([true, [2, 5]]);
  });

  it('are held against earlier cosignatures too, if a named witness made them of this history', async () => {
    const log = logAt(50);
    const against = async (earlier) =>
      findingsOf(await verify(log, [cosigned(log, 2, 100)], { cosignatures: [earlier] }));
    expect(await against(cosigned(log, 2, 1))).to.deep.equal(['event_postdated@1']);
    expect(await against(cosigned(log, 2, 1, b))).to.deep.equal([]);
    expect(await against(cosigned(log.until(1).fill(1, 'other'), 2, 1))).to.deep.equal(['log_forked@1']);
  });

  it('are judged by the portable verifier', async () => {
    const log = logAt(50);
    const report = await verifyExport(log.export(), {
      witnesses: [a.vkey],
      checkpoints: [formatNote(cosigned(log, 2, 100))],
      cosignatures: [cosigned(log, 1, 0), cosigned(log, 2, 1)].map(formatNote).join(''),
      maxAge: HOUR,
    });
    expect(findingsOf(report)).to.deep.equal(['event_postdated@1', 'anchor_stale@1']);
  });

  it('can be acknowledged where a wrong clock was the cause', async () => {
    const store = await QuickStore.create();
    const checkpoint = fileWith(formatNote(cosigned(Forge.copyOf(store.spawned), 1, -24 * 365)));
    const flags = ['--witness', a.vkey, '--checkpoint', checkpoint];
    expect(findingsOf((await store.run('audit', ...flags)).json)).to.deep.equal(['event_postdated@0']);
    const { seq } = await store.json('log', 'acknowledge', '0', '--reason', 'the clock was wrong', ...flags);
    await store.ok('audit', ...flags, '--accept', String(seq));
  });
});

describe('limits on anchors', () => {
  const log = logAt(1, 2);
  const limits = { maxAge: 2 * HOUR, now: at(10) };
  const isStale = async (...args) => findingsOf(await verify(log, ...args)).some((code) => /anchor_stale/.test(code));

  it("go by a quorum's signed times, and by none in the future", async () => {
    expect(await isStale([cosigned(log, 3, 9)], limits)).to.equal(false);
    expect(await isStale([cosigned(log, 3, 7)], limits)).to.equal(true);
    expect(await isStale([cosigned(log, 3, 7), cosigned(log, 3, 99)], limits)).to.equal(true);
    const both = [cosigned(log, 3, 9), cosigned(log, 3, 7, b)];
    const quorum = (count) => ({ ...limits, witnesses: witnessPolicy(nodeCrypto, [a.vkey, b.vkey], count) });
    expect([await isStale(both, quorum(1)), await isStale(both, quorum(2))]).to.deep.equal([false, true]);
  });

  it("go by the last anchored event's time where there is no witness", async () => {
    const when = (hour) => ({ ...limits, witnesses: undefined, now: at(hour) });
    expect(await isStale([log.checkpoint(3)], when(3.5))).to.equal(false);
    expect(await isStale([log.checkpoint(2)], when(3.5))).to.equal(true);
    expect(await isStale([log.checkpoint(3)], when(1))).to.equal(true);
    expect(await isStale([], when(2))).to.equal(true);
  });

  it('are flags of log verify, audit and report', async () => {
    const store = await QuickStore.create();
    const checkpoint = fileWith('');
    await store.ok('log', 'checkpoint', '--output', checkpoint);
    await store.ok('profile-create', 'later');
    for (const command of [['log', 'verify'], ['audit'], ['report', '--output', fileWith('')]]) {
      const run = (...flags) => store.run(...command, '--checkpoint', checkpoint, ...flags);
      expect((await run('--max-age', '1h', '--max-unanchored', '1')).status).to.equal(0);
      const { status, json } = await run('--max-age', '1ms', '--max-unanchored', '0');
      expect([status, findingsOf(json)]).to.deep.equal([3, ['anchor_stale@1', 'too_many_unanchored@1']]);
    }
  });
});

describe('a pinned verifier key', () => {
  it('holds for the log that it names, and for no other', async () => {
    const log = logAt();
    const vkey = (origin) => formatVkey(noteKey(nodeCrypto, 'log', origin, log.key.publicKey));
    const store = new QuickStore();
    const verifiers = [
      (key) => verifyExport(log.export(), { key }),
      async (key) => (await store.run('log', 'verify', fileWith(log.export()), '--key', key)).json,
    ];
    for (const verifier of verifiers) {
      expect(findingsOf(await verifier(vkey(ORIGIN)))).to.deep.equal([]);
      expect(findingsOf(await verifier(vkey('other.example.org')))).to.deep.equal(['log_key_mismatch@0']);
    }
  });
});
