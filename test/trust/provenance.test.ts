import { createHash, verify } from 'node:crypto';

import { expect } from 'chai';
import { parse } from 'yaml';

import { nodeCrypto, publicKeyObject } from '../../src/crypto/node.js';
import { concatBytes, fromUtf8, utf8 } from '../../src/system/bytes.js';
import { bindingOf } from '../../src/trust/provenance.js';
import { outputOf } from '../../src/trust/provenance-rules.js';
import { quotedYaml, signDetached, signedProvenance } from '../../src/trust/signing.js';
import { admit, certificateFor, documentsOf, DRAFT, newKey, refusal, ring, signed } from './fixtures.js';

const [publisher, builder, stranger] = Array.from({ length: 3 }, newKey);
const keys = ring(publisher, builder);
const base = signed([publisher]);
const proof = { policy: 'provenance: {require: true, require_signature: true}' };

const built = (key = builder, draft = DRAFT, certificate = undefined) => ({
  ...base,
  provenance: signedProvenance(nodeCrypto, base, utf8(draft), key, certificate),
});
const edited = (edit) => ({ ...base, provenance: utf8(edit(fromUtf8(built().provenance))) });
const unsigned = edited((text) => text.slice(0, text.indexOf('signature:')));

describe('provenance', () => {
  it('binds the content hash to the bytes before the signature', () => {
    const text = fromUtf8(built().provenance);
    const { output, signature } = parse(text);
    const sha256 = (data) => createHash('sha256').update(data).digest();
    const binding = Buffer.concat([sha256(base.listing), sha256(text.slice(0, text.indexOf('\nsignature:') + 1))]);
    const value = Buffer.from(signature.value, 'base64');
    expect(verify(null, binding, publicKeyObject(builder.publicKey), value)).to.equal(true);
    expect(output).to.include({
      hash: `sha256:${sha256(base.listing).toString('hex')}`,
      files_count: 1,
      total_size: 3,
    });
    expect(text).to.include('# Build host');
    expect(admit(built(), keys, proof).provenance.signer.key_id).to.equal(builder.id);
  });

  it('can be signed from JSON, from a document with markers, and again', () => {
    for (const draft of [JSON.stringify(parse(DRAFT)), `---\n${DRAFT}...\n`, fromUtf8(built(stranger).provenance)]) {
      expect(admit(built(builder, draft), keys, proof).provenance.builder).to.equal('one.example.org');
    }
  });

  it('fails when any one byte that is not white space changes', () => {
    const { provenance } = built();
    for (const [at, byte] of provenance.entries()) {
      if (byte <= 0x20) continue;
      const changed = provenance.with(at, byte ^ 1);
      expect(refusal({ ...base, provenance: changed }, keys, proof), `byte ${at}`).to.match(/^provenance_/);
    }
  });

  it('takes no field from after the signature', () => {
    const extended = edited((text) => `${text}reviewed: true\n`);
    expect(refusal(extended, keys)).to.equal('provenance_malformed');
    const hidden = edited((text) => text.replace('\nsignature:', '\n"signature":'));
    expect(refusal(hidden, keys)).to.equal('provenance_malformed');
  });

  it('is refused under any policy when it is false', () => {
    const movedTo = (documents) => ({ ...signed([publisher], [], documents), provenance: built().provenance });
    expect(refusal(movedTo(documentsOf('hello', 'ho\n')), keys)).to.equal('provenance_output_mismatch');
    expect(refusal(movedTo(documentsOf('twin')), keys)).to.equal('provenance_package_mismatch');
    const changed = edited((text) => text.replace('one.example', 'two.example'));
    expect(refusal(changed, keys)).to.equal('provenance_signature_invalid');
    const forged = { ...certificateFor(stranger, builder), release: 'other' };
    expect(refusal(built(stranger, DRAFT, forged), keys)).to.equal('provenance_signature_invalid');
  });

  for (const [field, code] of [
    ['files_count', 'provenance_file_count_mismatch'],
    ['total_size', 'provenance_size_mismatch'],
  ]) {
    it(`is refused when a trusted key signed a wrong ${field}`, () => {
      const output = { ...outputOf(nodeCrypto, base), package_id: undefined, [field]: 7 };
      const record = concatBytes(utf8(DRAFT), quotedYaml({ output }));
      const signature = signDetached(builder, bindingOf(nodeCrypto, output.hash, record));
      expect(refusal({ ...base, provenance: concatBytes(record, quotedYaml({ signature })) }, keys)).to.equal(code);
    });
  }

  it('may be absent or unproven until the policy says otherwise', () => {
    const withRevoked = ring(publisher, [builder, 'revoked']);
    for (const [documents, code] of [
      [base, 'provenance_missing'],
      [unsigned, 'provenance_unsigned'],
      [built(stranger), 'provenance_signer_untrusted'],
      [built(builder), 'provenance_signer_revoked'],
    ]) {
      expect(admit(documents, withRevoked).provenance?.signer).to.equal(undefined);
      expect(refusal(documents, withRevoked, { ...proof, allowUnsigned: true })).to.equal(code);
    }
  });

  it('can be signed by a release key, within its scope', () => {
    const under = (packages) => built(stranger, DRAFT, certificateFor(stranger, builder, { packages }));
    expect(admit(under(['hello']), keys, proof).provenance.signer.root.key_id).to.equal(builder.id);
    expect(refusal(under(['jq']), keys, proof)).to.equal('provenance_signer_untrusted');
  });

  it('is not proven by a removed key or an expired certificate', () => {
    const expired = certificateFor(stranger, builder, { expires: '2030-01-01T00:00:00Z' });
    expect(refusal(built(), ring(publisher, [builder, 'removed']), proof)).to.equal('provenance_signer_untrusted');
    expect(refusal(built(stranger, DRAFT, expired), keys, proof)).to.equal('provenance_signer_untrusted');
  });

  it('can rest on the certificate in signature.yaml', () => {
    const documents = { ...built(stranger), ...signed([stranger], [certificateFor(stranger, builder)]) };
    expect(admit(documents, keys, proof).provenance.signer.root.key_id).to.equal(builder.id);
  });

  it("has to name a trusted builder, and be signed by that builder's key where the policy gives one", () => {
    const trusting = (entry) => ({ policy: `provenance: {trusted_builders: [${entry}]}` });
    const pinned = trusting(`{host: one.example.org, keys: [${builder.id}]}`);
    expect(admit(built(publisher), keys, trusting('ONE.example.org')).unsigned).to.equal(false);
    expect(admit(built(), keys, pinned).unsigned).to.equal(false);
    expect(refusal(built(), keys, trusting('example.org'))).to.equal('provenance_builder_untrusted');
    expect(refusal(built(publisher), keys, pinned)).to.equal('provenance_builder_key_mismatch');
    expect(refusal(unsigned, keys, pinned)).to.equal('provenance_builder_key_mismatch');
  });

  it("is aged by the importing host's clock", () => {
    const at = (time) => ({ policy: 'provenance: {max_age_days: 10}', now: new Date(time) });
    expect(admit(built(), keys, at('2025-01-25T10:15:00Z')).provenance.built_at).to.equal('2025-01-15T10:15:00.000Z');
    expect(refusal(built(), keys, at('2025-01-25T10:15:01Z'))).to.equal('provenance_too_old');
    expect(refusal(built(), keys, at('2025-01-13T00:00:00Z'))).to.equal('provenance_date_invalid');
    const undated = built(builder, DRAFT.replace(/ +completed_at.*\n/, ''));
    expect(refusal(undated, keys, at('2025-01-16'))).to.equal('provenance_date_invalid');
    const timeless = edited((text) => text.replace(/completed_at.*/, 'completed_at: now').split('signature:')[0]);
    expect(refusal(timeless, keys, at('2025-01-16'))).to.equal('provenance_malformed');
  });
});
