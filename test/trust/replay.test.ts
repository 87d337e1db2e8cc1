import { expect } from 'chai';

import { Judge } from '../../src/rules/events/judge.js';
import { nodeCrypto } from '../../src/crypto/node.js';
import { digestOf } from '../../src/crypto/primitives.js';
import { canonicalBytes } from '../../src/events/canonical-json.js';
import { handle } from '../../src/events/catalogue.js';
import { createState } from '../../src/projections/state.js';
import { trustProjection } from '../../src/projections/trust.js';
import { decideAdmission } from '../../src/rules/admission.js';
import { toBase64, utf8 } from '../../src/system/bytes.js';
import { parsePolicy } from '../../src/trust/policy.js';
import { DEFAULT_POLICY } from '../../src/trust/policy-schema.js';
import { storedSignatureFaults } from '../../src/trust/stored-signatures.js';
import { admit, certificateFor, documentsOf, newKey, NOW, ring, signatureBy, signed } from './fixtures.js';

const [root, release, other] = Array.from({ length: 3 }, newKey);
const documents = signed([release], [certificateFor(release, root)]);
const added = ({ id, publicKey }, name = 'key') => ({ id, name, public_key: toBase64(publicKey) });

describe('judging the past', () => {
  let state, blobs;
  const blob = (digest) => blobs.get(digest);
  const keep = (bytes) => {
    blobs.set(digestOf(nodeCrypto, bytes), bytes);
    return digestOf(nodeCrypto, bytes);
  };
  const eventOf = (type, data, time = NOW.toISOString()) => ({ type, data, time, seq: 1 });
  const apply = (...event) => handle(trustProjection, eventOf(...event), { state, blob });
  /** The code that the event should have been refused with. */
  const objectionTo = (...event) =>
    new Judge(nodeCrypto, { state, blob }).findingOf(eventOf(...event))?.message.replace(/.*\[(\w+)\]$/, '$1');

  function policyChange(text, meaning = parsePolicy(utf8(text), 'policy.yaml')) {
    return { blobs: { file: keep(utf8(text)), policy: keep(canonicalBytes(meaning)) } };
  }

  function honestImport() {
    const admitted = decideAdmission(nodeCrypto, state, { documents, source: 'hello', allowUnsigned: false, now: NOW });
    admitted.blobs.forEach(keep);
    return admitted.data;
  }

  beforeEach(() => {
    [state, blobs] = [createState(), new Map()];
    apply('key.added', added(root, 'root'));
  });

  it("holds an import to the event's own time and policy", () => {
    const data = honestImport();
    expect(objectionTo('package.imported', data)).to.equal(undefined);
    expect(objectionTo('package.imported', data, '2031-01-02T00:00:00Z')).to.equal('certificate_expired');
    apply('policy.changed', policyChange('provenance: {require: true}'));
    expect(objectionTo('package.imported', data)).to.equal('provenance_missing');
  });

  it('finds a recorded policy that is weaker than its file', () => {
    const text = 'signatures: {threshold: 2}';
    expect(objectionTo('policy.changed', policyChange(text))).to.equal(undefined);
    expect(objectionTo('policy.changed', policyChange(text, DEFAULT_POLICY))).to.equal('policy_misrecorded');
  });

  it("finds a key that is weak, or takes another's id or name", () => {
    const weak = { id: '0000000000000000', publicKey: new Uint8Array(32) };
    expect(objectionTo('key.added', added(other))).to.equal(undefined);
    expect(objectionTo('key.added', added(weak))).to.equal('key_weak');
    expect(objectionTo('key.added', { ...added(other), id: release.id })).to.equal('key_id_collision');
    expect(objectionTo('key.added', added(other, 'root'))).to.equal('key_name_taken');
    expect(objectionTo('key.added', added(other, root.id))).to.equal('key_name_taken');
    apply('key.added', { ...added(release), id: other.id });
    expect(objectionTo('key.added', added(other))).to.equal('key_id_collision');
  });

  it('finds an event that would undo a revocation, and does not let it', () => {
    apply('key.revoked', { id: root.id });
    for (const [type, data] of [
      ['key.added', added(root)],
      ['key.deprecated', { id: root.id }],
      ['key.removed', { id: root.id }],
    ]) {
      expect(objectionTo(type, data)).to.equal('key_revoked');
      apply(type, data);
      expect(state.keys.get(root.id).status).to.equal('revoked');
    }
  });
});

describe("a stored package's signatures", () => {
  const stored = { ...admit(documents, ring(root)), name: 'hello' };
  const faultsOf = (given, keys = ring(root)) =>
    storedSignatureFaults(nodeCrypto, stored, given, keys).map(({ code }) => code);

  it('are checked again, and not taken from the record of its import', () => {
    expect(faultsOf(documents, ring([root, 'removed']))).to.eql([]);
    expect(faultsOf({ ...documents, listing: documentsOf('hello', 'other').listing })).to.eql(['signature_invalid']);
    expect(faultsOf(documentsOf())).to.eql(['signature_missing']);
    expect(faultsOf(signed([release]))).to.eql(['key_untrusted']);
  });

  it('are not saved by a certificate from a root that was added later', () => {
    const twice = signed([release], [certificateFor(release, root), certificateFor(release, other)]);
    expect(faultsOf(twice, ring([root, 'revoked'], other))).to.eql(['root_revoked']);
  });

  it('are neither saved nor spoiled by one that did not count at import', () => {
    const beside = (signer) => signed([release, signer], [certificateFor(release, root)]);
    expect(faultsOf(beside(other), ring([root, 'revoked'], other))).to.eql(['root_revoked']);
    expect(faultsOf(beside({ ...signatureBy(release), key_id: other.id }), ring(root, other))).to.eql([]);
  });
});
