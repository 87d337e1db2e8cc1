import { existsSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { checkProof } from '../../../src/audit/log/check-proof.js';
import { verifiedCheckpoint } from '../../../src/audit/log/verified-checkpoint.js';
import { witnessPolicy } from '../../../src/audit/log/witnesses.js';
import { nodeCrypto } from '../../../src/crypto/node.js';
import { GrowingTree, leafHash, proveInclusion } from '../../../src/events/tlog/merkle.js';
import { formatVkey, noteKey } from '../../../src/events/tlog/note.js';
import { rotateLogKey } from '../../../src/operations/log/rotate-key.js';
import { mutate } from '../../../src/operations/mutate.js';
import { silentReporter } from '../../../src/system/reporter.js';
import { axiom } from '../../support/cli.js';
import { quick } from '../../support/quick.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { copyStore, TestStore } from '../../support/store.js';
import { runWithFault, traceChanges } from '../../support/strace.js';
import { contextOf, fileWith, findingsOf, Forge, growTo, logKeyOf, newKey } from './forge.js';

describe('a log held against checkpoints', () => {
  const log = Forge.create(4).rotate().fill(3);
  const against = (forge, ...checkpoints) =>
    forge.verify({ checkpoints: checkpoints.map((checkpoint) => ({ name: 'kept', checkpoint })) });

  it('extends those from before and after a rotation, and counts the events past the last', async () => {
    const report = await against(log, log.checkpoint(3, log.firstKey), log.checkpoint(5), log.checkpoint(6));
    expect([report.ok, report.anchors.events_past]).to.deep.equal([true, 2]);
    expect((await log.verify()).anchors).to.deep.include({ key: false, checkpoints: [], events_past: 8 });
  });

  const cases = {
    'it was cut short': [() => against(log.until(6), log.checkpoint()), 'log_truncated@6'],
    'it was cut short of a rotation': [() => against(log.until(3), log.checkpoint()), 'log_truncated@3'],
    'it went another way': [() => against(log.until(6).fill(5, 'other'), log.checkpoint()), 'log_forked@7'],
    'the checkpoint is of another log': [
      () => against(log, Forge.create().checkpoint(1, log.key, 'x')),
      'checkpoint_foreign@0',
    ],
    'a stranger signed it': [() => against(log, log.checkpoint(8, newKey())), 'checkpoint_invalid@7'],
    'a retired key signed it': [() => against(log, log.checkpoint(8, log.firstKey)), 'checkpoint_invalid@7'],
    'a later key signed it': [() => against(log, log.checkpoint(3)), 'checkpoint_invalid@2'],
    'its size was altered': [
      () => against(log, { ...log.checkpoint(), size: 9, text: log.checkpoint().text.replace('\n8\n', '\n9\n') }),
      'checkpoint_invalid@8',
    ],
  };
  for (const [what, [verify, finding]] of Object.entries(cases)) {
    it(`fails where ${what}`, async () => {
      const report = await verify();
      expect([findingsOf(report), report.anchors.checkpoints]).to.deep.equal([[finding], []]);
    });
  }

  it("shows yesterday's copy of a store as truncated, and later as forked", async () => {
    const today = TestStore.create();
    const yesterday = copyStore(today);
    await growTo(today, 3);
    const kept = join(scratch(), 'checkpoint');
    await quick(today).ok('log', 'checkpoint', '--output', kept);
    const mailed = fileWith(`\ufeff${readFileSync(kept, 'utf8').replaceAll('\n', '\r\n')}\r\n`);
    expect(
      today.json('log', 'verify', '--checkpoint', kept, '--checkpoint', mailed, today.root).anchors.checkpoints,
    ).to.have.length(2);
    const verify = () => yesterday.run('log', 'verify', '--checkpoint', kept, '--json');
    expect(findingsOf(verify().json)).to.deep.equal(['log_truncated@1']);
    await growTo(yesterday, 4, 'other');
    const forked = verify();
    expect([forked.status, findingsOf(forked.json)]).to.deep.equal([3, ['log_forked@2']]);
    await quick(today).fails(2, 'checkpoint_malformed', 'log', 'verify', '--checkpoint', fileWith(''));
  });

  it('fails against the pinned key when it was made afresh with another', () => {
    const store = TestStore.create();
    const { origin } = store.events()[0].data;
    const forge = new Forge();
    const afresh = fileWith(forge.add('store.created', { origin, log_key: forge.key.base64, backend: 'dir' }).export());
    expect(store.json('log', 'verify', afresh).anchors.key).to.equal(false);
    for (const key of [store.path('log/log.pub'), store.json('log', 'vkey').vkey]) {
      const result = store.run('log', 'verify', afresh, '--key', key, '--json');
      expect([result.status, findingsOf(result.json)]).to.deep.equal([3, ['log_key_mismatch@0']]);
    }
  });
});

describe('a proof of one event', () => {
  function proofIn(forge, index, rotations = []) {
    const nodes = new Map();
    const tree = new GrowingTree(nodeCrypto, (height, at, hash) => nodes.set(`${height}/${at}`, hash));
    for (const record of forge.records) tree.add(leafHash(nodeCrypto, record));
    const hashes = proveInclusion(nodeCrypto, (height, at) => nodes.get(`${height}/${at}`), index, tree.size);
    return { index, hashes, checkpoint: forge.checkpoint(), extra: Buffer.from(rotations.join('\n')) };
  }
  const log = Forge.create(4).rotate().fill(3);
  const check = (proof, record, key = log.firstKey) => findingsOf(checkProof(nodeCrypto, proof, record, { key }));

  it('holds under the first key or the current one, and under no other', () => {
    for (const [seq, record] of log.records.entries()) {
      const proof = proofIn(log, seq, [log.records[4]]);
      expect([...check(proof, record), ...check(proof, record, log.key)]).to.deep.equal([]);
      expect(check(proof, record, newKey())).to.deep.equal([`checkpoint_invalid@${seq}`]);
      expect(check(proof, log.records.at(seq - 1))).to.deep.equal([`proof_invalid@${seq}`]);
    }
    expect(check(proofIn(log, 1), log.records[1], { ...log.key, name: 'x' })).to.deep.equal(['checkpoint_foreign@1']);
  });

  it('needs the cosignatures that are asked for', () => {
    const witnesses = witnessPolicy(nodeCrypto, [formatVkey(noteKey(nodeCrypto, 'witness', 'w', newKey().publicKey))]);
    const report = checkProof(nodeCrypto, proofIn(log, 1), log.records[1], { key: log.key, witnesses });
    expect(findingsOf(report)).to.deep.equal(['witness_quorum_not_met@1']);
  });

  it('cannot be made, with a stolen new key, for an event before the rotation', () => {
    const forged = log.until(2).fill(2, 'other').add('log.key_rotated', { log_key: log.key.base64 }).fill(1);
    expect(check(proofIn(forged, 2, [log.records[4]]), forged.records[2])).to.deep.equal(['signature_invalid@2']);
    expect(check(proofIn(forged, 5, [forged.records[4]]), forged.records[5])).to.deep.equal(['checkpoint_invalid@5']);
  });
});

describe('rotating the log key', () => {
  it('destroys the old key, and the first one still verifies the log, old checkpoints and new proofs', async () => {
    const store = TestStore.create();
    const key = ['--key', store.path('log/log.pub')];
    const old = fileWith(store.ok('log', 'checkpoint').stdout);
    const oldKeyFile = openSync(store.path('log/private/log.key'), 'r');
    const { vkey } = store.json('log', 'rotate-key');
    expect(readFileSync(oldKeyFile).every((byte) => byte === 0)).to.equal(true);
    expect(store.ok('log', 'vkey').stdout).to.equal(`${vkey}\n`);
    await quick(store).ok('log', 'rotate-key');
    await quick(store).ok('profile-create', 'tools');
    expect(store.json('log', 'verify', '--full', ...key, '--checkpoint', old).anchors).to.include({
      key: true,
      events_past: 3,
    });

    const [proof, record] = ['proof', 'record'].map((name) => join(scratch(), name));
    await quick(store).ok('log', 'prove', '3', '--output', proof, '--record', record);
    const verify = (file) => axiom(['log', 'verify-proof', proof, '--record', file, ...key, '--json']);
    expect(verify(record).json.event.data.name).to.equal('tools');
    expect(verify(fileWith(readFileSync(record, 'utf8').replace('tools', 'fools'))).status).to.equal(3);
    await quick(store).fails(1, 'event_not_found', 'log', 'prove', '4');
  });

  it('has the new key sign what follows in the same change', async () => {
    const store = TestStore.create();
    await mutate(contextOf(store), (change) => {
      rotateLogKey(change);
      change.emit({ type: 'command.invoked', data: { command: 'list', arguments: [] } });
    });
    expect(await Forge.copyOf(store).verify({ full: true })).to.include({ ok: true, events: 3 });
  });

  it('is whole or absent after a kill before each rename, removal and write of a key', async function () {
    requires(this, 'strace');
    const original = TestStore.create();
    const args = ['log', 'rotate-key'];
    const steps = traceChanges(copyStore(original), args).filter(({ name, paths }) =>
      paths.some((path) => (name.startsWith('unlink') ? /journal$/ : /log\.key/).test(path) && name !== 'openat'),
    );
    const outcomes = new Set();
    for (const step of steps) {
      const store = copyStore(original);
      expect(runWithFault(store, args, step, 'signal=KILL').signal).to.equal('SIGKILL');
      await growTo(store, 4);
      const inForce = store.events().findLast(({ data }) => data.log_key);
      outcomes.add(inForce.type);
      expect(logKeyOf(store).base64).to.equal(inForce.data.log_key);
      expect(readdirSync(store.path('log/private')).filter((name) => name.includes('key'))).to.deep.equal(['log.key']);
      expect((await verifiedCheckpoint(contextOf(store).layout, silentReporter)).size).to.equal(4);
      expect(existsSync(store.path('log/pending.json'))).to.equal(false);
    }
    expect([...outcomes]).to.deep.equal(['store.created', 'log.key_rotated']);
  });
});
