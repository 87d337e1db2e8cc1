import { readFileSync } from 'node:fs';
import { join } from 'node:path';

import Sqlite from 'better-sqlite3';
import { expect } from 'chai';

import { witnessPolicy } from '../../src/audit/log/witnesses.js';
import { nodeCrypto } from '../../src/crypto/node.js';
import { parseCheckpoint } from '../../src/events/tlog/checkpoint.js';
import { leafHash } from '../../src/events/tlog/merkle.js';
import { checkNote, cosignNote, formatVkey, noteKey } from '../../src/events/tlog/note.js';
import { silentReporter } from '../../src/system/reporter.js';
import { parseWitnessConfiguration } from '../../src/witness/configuration.js';
import { WitnessMemory } from '../../src/witness/memory.js';
import { formatSubmission } from '../../src/witness/protocol.js';
import { Witness } from '../../src/witness/witness.js';
import { fileWith, findingsOf, Forge, newKey, ORIGIN, sha256 } from '../audit/log/forge.js';
import { failureOf } from '../support/errors.js';
import { scratch } from '../support/scratch.js';

const vkeyOf = (name, { publicKey }) => formatVkey(noteKey(nodeCrypto, 'witness', name, publicKey));

describe('a witness', () => {
  const log = Forge.create(3);
  const fork = log.until(1).fill(2, 'other');
  const key = newKey();
  const leaves = (forge, ...seqs) => seqs.map((seq) => leafHash(nodeCrypto, forge.records[seq]));
  let state, memory, witness;

  beforeEach(() => {
    state = join(scratch(), 'witness.db');
    memory = new WitnessMemory(state);
    const logs = [noteKey(nodeCrypto, 'log', ORIGIN, log.key.publicKey)];
    witness = new Witness({ name: 'w', key, logs, memory, reporter: silentReporter });
  });
  afterEach(() => memory.close());
  const submit = (oldSize, checkpoint, hashes = []) =>
    witness.addCheckpoint(formatSubmission({ oldSize, checkpoint, hashes }), new Date());

  it('cosigns a log that grows, and serves what it last cosigned', () => {
    expect(submit(0, log.checkpoint(2)).status).to.equal(200);
    expect(submit(2, log.checkpoint(3), leaves(log, 2)).status).to.equal(200);
    expect(submit(3, log.checkpoint(3)).status).to.equal(200);
    const served = parseCheckpoint(witness.latest(sha256(ORIGIN)).body);
    expect([
      served.size,
      checkNote(nodeCrypto, served, noteKey(nodeCrypto, 'witness', 'w', key.publicKey)),
    ]).to.deep.equal([3, 'signed']);
    expect(witness.latest(sha256('other')).status).to.equal(404);
  });

  it("answers each bad request with the protocol's status, and keeps what a log could not link", () => {
    expect(submit(0, log.checkpoint(2), leaves(log, 0)).status).to.equal(422);
    submit(0, log.checkpoint(2));
    const checkpoint = log.checkpoint();
    const beside = { ...checkpoint, signatures: [...checkpoint.signatures, ...fork.checkpoint().signatures] };
    expect(submit(0, checkpoint)).to.deep.equal({ status: 409, body: '2\n', contentType: 'text/x.tlog.size' });
    const replies = [
      witness.addCheckpoint('old 0\n', new Date()),
      submit(2, log.checkpoint(3, log.key, 'other')),
      submit(2, log.checkpoint(3, newKey()), leaves(log, 2)),
      submit(2, beside, leaves(log, 2)),
      submit(2, log.checkpoint(1)),
      submit(2, fork.checkpoint(2)),
      submit(2, fork.checkpoint(3), leaves(fork, 2)),
    ];
    expect(replies.map(({ status }) => status)).to.deep.equal([400, 404, 403, 403, 400, 422, 422]);
    expect(parseCheckpoint(witness.latest(sha256(ORIGIN)).body).text).to.equal(log.checkpoint(2).text);
    const kept = new Sqlite(state).prepare('SELECT text FROM conflicts').pluck().all();
    expect(kept).to.include.members([fork.checkpoint(2).text, fork.checkpoint(3).text]);
  });

  it('serves no signature line that it did not check', () => {
    const checkpoint = log.checkpoint();
    checkpoint.signatures.push(cosignNote(nodeCrypto, checkpoint.text, 'stranger', newKey(), new Date()));
    submit(0, checkpoint);
    const { signatures } = parseCheckpoint(witness.latest(sha256(ORIGIN)).body);
    expect(signatures.map(({ name }) => name)).to.deep.equal([ORIGIN, 'w']);
  });

  it('does not start afresh on a damaged database', () => {
    for (const path of [fileWith(''), fileWith('x'.repeat(5000))]) {
      const before = readFileSync(path);
      expect(failureOf(() => new WitnessMemory(path)).code).to.equal('witness_state_damaged');
      expect(readFileSync(path)).to.deep.equal(before);
    }
  });
});

describe('a quorum of witnesses', () => {
  const log = Forge.create(6);
  const keys = { a: newKey(), b: newKey(), c: newKey() };
  const vkeys = Object.entries(keys).map(([name, key]) => vkeyOf(name, key));
  const cosigned = (checkpoint, ...signers) => {
    const lines = signers.map(([name, key = keys[name]]) =>
      cosignNote(nodeCrypto, checkpoint.text, name, key, new Date()),
    );
    return { ...checkpoint, signatures: [...checkpoint.signatures, ...lines] };
  };
  const verify = (checkpoints, quorum, named = vkeys) =>
    log.verify({
      checkpoints: checkpoints.map((checkpoint) => ({ name: 'kept', checkpoint })),
      witnesses: witnessPolicy(nodeCrypto, named, quorum),
    });
  const UNMET = ['witness_quorum_not_met@0'];

  it('is all of them unless a number is given, and has seen as much as its slowest member', async () => {
    const checkpoints = [cosigned(log.checkpoint(3), ['a']), cosigned(log.checkpoint(5), ['b'])];
    expect(findingsOf(await verify(checkpoints))).to.deep.equal(UNMET);
    const report = await verify(checkpoints, 2);
    expect([report.ok, report.anchors.witnessed]).to.deep.equal([true, 3]);
    expect(findingsOf(await verify([], 1))).to.deep.equal(UNMET);
  });

  it('counts a key once, whatever it is called, and no stranger', async () => {
    const checkpoint = cosigned(log.checkpoint(), ['a'], ['a'], ['alias', keys.a], ['b', newKey()]);
    expect(findingsOf(await verify([checkpoint], 2, [...vkeys, vkeyOf('alias', keys.a)]))).to.deep.equal(UNMET);
    expect(failureOf(() => witnessPolicy(nodeCrypto, [vkeys[0], vkeyOf('alias', keys.a)], 2)).code).to.equal('usage');
    expect(failureOf(() => witnessPolicy(nodeCrypto, [], 1)).code).to.equal('usage');
  });

  it('counts no cosignature of another checkpoint or another history', async () => {
    const moved = cosigned(log.checkpoint(), ['b']);
    moved.signatures.push(cosigned(log.checkpoint(2), ['a']).signatures[1]);
    expect(findingsOf(await verify([moved], 1))).to.deep.equal(['cosignature_invalid@5', ...UNMET]);
    const other = cosigned(log.until(2).fill(1, 'other').checkpoint(), ['a']);
    expect(findingsOf(await verify([other], 1))).to.deep.equal(['log_forked@2', ...UNMET]);
  });

  it('is configured only with HTTPS addresses, distinct keys, no secrets and a number that can be met', () => {
    const entry = { url: 'https://witness.example.org', vkey: vkeys[0] };
    const parse = (value) => parseWitnessConfiguration(Buffer.from(JSON.stringify(value)), 'witnesses.yaml');
    expect(parse({ witnesses: [entry] })).to.include({ quorum: 1, afterEachChange: false });
    const bad = [
      { witnesses: [entry], quorum: 2 },
      { witnesses: [entry, entry] },
      { witnesses: [entry], after_each_chnge: true },
      { witnesses: [{ ...entry, url: 'http://witness.example.org' }] },
      { witnesses: [{ ...entry, url: 'https://user:secret@witness.example.org' }] },
      { witnesses: [{ ...entry, vkey: 'x' }] },
    ];
    for (const value of bad) expect(failureOf(() => parse(value)).exit).to.equal(2);
  });
});
