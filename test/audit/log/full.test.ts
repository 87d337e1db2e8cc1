import { expect } from 'chai';

import { exportInMemory } from '../../../src/audit/log/export-source.js';
import { ThreadedSignatures } from '../../../src/audit/log/signature-pool.js';
import { replayLog } from '../../../src/audit/log/verify.js';
import { nodeCrypto } from '../../../src/crypto/node.js';
import { canonicalJson } from '../../../src/events/canonical-json.js';
import { TestStore, writePackage } from '../../support/store.js';
import { fileWith, findingsOf, Forge, newKey } from './forge.js';

const invoked = { command: 'list', arguments: [] };

describe('full verification', () => {
  let store, honest;

  before(() => {
    store = TestStore.create();
    store.importSigned(writePackage('jq'), writePackage('spare'));
    store.ok('import', '--allow-unsigned', writePackage('loose'));
    store.realize('tools', 'jq');
    store.ok('realize', 'tools', 'tools', '--force');
    store.ok('gc');
    store.ok('key-revoke', store.key.id, '--reason', 'stolen');
    store.ok('profile-add-package', 'tools', 'other');
    honest = Forge.copyOf(store);
  });

  const find = (type, name?) =>
    honest.records.map((_, seq) => honest.event(seq)).find((e) => e.type === type && (!name || e.data.name === name));
  const upTo = (type, name?) => honest.until(find(type, name).seq);
  const dataOf = (type, name?) => find(type, name).data;
  const jq = () => dataOf('package.imported', 'jq');
  const ref = ({ id, name, version, revision, size }) => ({ id, name, version, revision, size });

  it('passes an honest log, also after the key of its imports is revoked', () => {
    expect(store.json('log', 'verify', '--full')).to.include({ ok: true, full: true, events: honest.records.length });
  });

  const refused = {
    'an import under a key that was never trusted': () => honest.until(1).add('package.imported', jq()),
    'an import under a key that was removed': () =>
      upTo('package.imported').add('key.removed', { id: store.key.id }).add('package.imported', jq()),
    'an import under a revoked key': () => honest.until().add('package.imported', dataOf('package.imported', 'spare')),
    'an unsigned import without the override': () =>
      honest.until(1).add('package.imported', { ...dataOf('package.imported', 'loose'), allow_unsigned: false }),
    'an import with another listing than was signed': () =>
      upTo('package.imported').add('package.imported', {
        ...jq(),
        blobs: { ...jq().blobs, listing: dataOf('package.imported', 'spare').blobs.listing },
      }),
    'a revoked key that comes back': () => honest.until().add('key.added', dataOf('key.added')),
    'a lock on a revoked key': () =>
      honest
        .until(find('key.revoked').seq + 1)
        .add('profile.resolved', { ...dataOf('profile.resolved'), parent: find('profile.resolved').seq }),
    'a rollback onto a revoked key': () => honest.until().add('env.rolled_back', { name: 'tools', generation: 1 }),
    'an environment on a revoked key': () =>
      honest.until(find('key.revoked').seq + 1).add('env.realized', { ...dataOf('env.realized'), generation: 3 }),
    'a lock that gives a package another name': () => {
      const forge = upTo('profile.resolved');
      const data = dataOf('profile.resolved');
      const { id } = dataOf('package.imported', 'spare');
      const lock = forge.blob([{ id, name: 'jq', version: '1.0', revision: 1, requested: true }]);
      return forge.add('profile.resolved', { ...data, blobs: { ...data.blobs, lock } });
    },
    'a lock that does not meet its profile': () => {
      const forge = upTo('profile.resolved');
      const data = dataOf('profile.resolved');
      return forge.add('profile.resolved', { ...data, packages: 0, blobs: { ...data.blobs, lock: forge.blob([]) } });
    },
    'collecting what is not there': () => honest.until().add('package.collected', dataOf('package.collected')),
    'destroying what is not there': () => honest.until().add('env.destroyed', { name: 'other' }),
  };
  const differing = {
    'an import with another size': () => upTo('package.imported').add('package.imported', { ...jq(), size: 1 }),
    'an import that hides its signer': () =>
      upTo('package.imported').add('package.imported', { ...jq(), signers: [], unsigned: true }),
    'an import of what is stored': () => upTo('profile.created').add('package.imported', jq()),
    'healing what is not stored': () => upTo('package.imported').add('package.healed', jq()),
    'collecting what a lock needs': () => honest.until().add('package.collected', ref(jq())),
    'collecting under another name': () =>
      upTo('package.collected').add('package.collected', { ...dataOf('package.collected'), name: 'other' }),
    'collecting the generation in use': () =>
      honest.until().add('env.generation_collected', { name: 'tools', generation: 2 }),
    'a generation number used twice': () => upTo('package.collected').add('env.realized', dataOf('env.realized')),
    "an environment that is not its profile's": () => {
      const forge = upTo('env.realized');
      const data = dataOf('env.realized');
      return forge.add('env.realized', { ...data, packages: 0, blobs: { ...data.blobs, lock: forge.blob([]) } });
    },
  };
  const spelt = (respell) => () => Forge.create().add('command.invoked', invoked, {}, (e) => respell(canonicalJson(e)));
  const uncanonical = {
    'white space': spelt((body) => body.replace(':', ': ')),
    'keys out of order': spelt((body) => body.replace('{"arguments":[],"command":"list"}', JSON.stringify(invoked))),
    'a key that comes twice': spelt((body) => body.replace('"command"', '"command":"gc","command"')),
    'half a surrogate pair': spelt((body) => body.replace('list', '\\ud800')),
  };
  const invalid = { 'a field that no schema has': () => Forge.create().add('command.invoked', { ...invoked, x: 1 }) };

  const byCode = {
    decision_refused: refused,
    decision_differs: differing,
    not_canonical: uncanonical,
    event_invalid: invalid,
  };
  for (const [code, cases] of Object.entries(byCode)) {
    for (const [what, write] of Object.entries(cases)) {
      it(`finds ${what}, though it is well signed`, async () => {
        const forge = write();
        expect((await forge.verify()).ok).to.equal(true);
        expect(findingsOf(await forge.verify({ full: true }))).to.deep.equal([`${code}@${forge.records.length - 1}`]);
      });
    }
  }

  it('keeps a bounded number of findings, and says so', async () => {
    const forge = Forge.create();
    for (let i = 0; i < 1002; i++) forge.add('command.invoked', {});
    const { report } = await replayLog(nodeCrypto, exportInMemory(forge.export()));
    expect([report.findings.length, report.warnings.map(({ code }) => code)]).to.deep.equal([
      1000,
      ['findings_omitted'],
    ]);
  });

  it('judges to the end when a replay stops early', () => {
    const forge = differing['collecting what a lock needs']();
    const result = store.run('log', 'replay', fileWith(forge.export()), '--full', '--at', '1', '--json');
    expect([result.status, result.json.seq, result.json.packages]).to.deep.equal([3, 1, []]);
    expect(findingsOf(result.json)).to.deep.equal([`decision_differs@${honest.records.length}`]);
  });

  it('finds, on its threads, a bad signature that the log key later built on', async () => {
    const forge = Forge.create(1500);
    const { key } = forge;
    Object.assign(Object.assign(forge, { key: newKey() }).fill(1), { key }).fill(600);
    expect((await forge.verify()).ok).to.equal(true);
    const options = { full: true, pool: new ThreadedSignatures() };
    expect(findingsOf(await forge.verify(options))).to.deep.equal(['signature_invalid@1500']);
    expect(await forge.until(1500).verify(options)).to.include({ ok: true, events: 1500 });
  });
});
