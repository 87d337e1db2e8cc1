import { expect } from 'chai';

import { nodeCrypto } from '../../src/crypto/node.js';
import { toBase64, utf8 } from '../../src/system/bytes.js';
import { verifyDetached } from '../../src/trust/chain.js';
import { signDetached } from '../../src/trust/signing.js';
import { standingOf } from '../../src/trust/standing.js';
import { failureOf } from '../support/errors.js';
import { admit, certificateFor, documentsOf, newKey, NOW, refusal, ring, signatureBy, signed } from './fixtures.js';

const [alice, bob, carol, stranger, root, release, release2] = Array.from({ length: 7 }, newKey);
const certificate = certificateFor(release, root);
const waived = { allowUnsigned: true };

describe('admitting a package', () => {
  it('names the trusted key that signed it', () => {
    const verified = admit(signed([alice]), ring(alice));
    expect(verified.signers).to.eql([{ key_id: alice.id, public_key: toBase64(alice.publicKey) }]);
    expect(verified).to.deep.include({ unsigned: false, warnings: [] });
  });

  for (const document of ['manifest', 'deps', 'listing']) {
    it(`refuses a changed ${document}, even with --allow-unsigned`, () => {
      const changed = { ...documentsOf('other', 'bye\n'), deps: utf8('dependencies: []\n') };
      expect(refusal({ ...signed([alice]), [document]: changed[document] }, ring(alice), waived)).to.equal(
        'signature_invalid',
      );
    });
  }

  it('refuses a forged signature beside a good one', () => {
    const forged = { ...signatureBy(stranger), key_id: bob.id };
    expect(refusal(signed([alice, forged]), ring(alice, bob))).to.equal('signature_invalid');
  });

  it('refuses a signature file that it cannot read, or that asks for too much work', () => {
    expect(refusal(signed([{ ...signatureBy(alice), algorithm: 'rsa' }]), ring(alice))).to.equal('signature_malformed');
    expect(refusal(signed(Array(33).fill(alice)), ring(alice))).to.equal('signature_malformed');
    expect(admit(signed(Array(32).fill(alice)), ring(alice)).signers).to.have.length(1);
  });

  it('admits one without a trusted signature only when told to, and calls it unsigned', () => {
    expect(refusal(documentsOf(), ring(alice))).to.equal('signature_missing');
    expect(refusal(signed([stranger]), ring(alice))).to.equal('key_untrusted');
    expect(admit(documentsOf(), ring(), waived).unsigned).to.equal(true);
    expect(admit(signed([stranger]), ring(), waived)).to.deep.include({ unsigned: true, signers: [] });
    expect(admit(signed([alice]), ring(alice), waived).unsigned).to.equal(false);
  });

  for (const policy of ['allow_unsigned: no', 'threshold: 2', `rules: [{packages: [hel*], keys: [${alice.id}]}]`]) {
    it(`does not let --allow-unsigned override "${policy.slice(0, 18)}"`, () => {
      const options = { ...waived, policy: `signatures: {${policy}}` };
      expect(refusal(documentsOf(), ring(alice), options)).to.equal('unsigned_forbidden');
    });
  }
});

describe("a key's life", () => {
  it('warns of a deprecated key until its time ends', () => {
    expect(admit(signed([alice]), ring([alice, 'deprecated'])).warnings).to.have.length(1);
    expect(admit(signed([alice]), ring([alice, 'deprecated', '2030-06-01T00:00:01Z'])).warnings).to.have.length(1);
    expect(refusal(signed([alice]), ring([alice, 'deprecated', NOW.toISOString()]))).to.equal('key_deprecated');
  });

  it('stops a removed key, with or without a certificate, and the keys under a removed root', () => {
    expect(refusal(signed([alice]), ring([alice, 'removed']))).to.equal('key_removed');
    expect(refusal(signed([release], [certificate]), ring(root, [release, 'removed']))).to.equal('key_removed');
    expect(refusal(signed([release], [certificate]), ring([root, 'removed']))).to.equal('key_removed');
  });

  it('lets no flag override a revocation, but lets a good signature heal it', () => {
    const keys = ring([alice, 'revoked'], [root, 'revoked'], bob, release);
    expect(refusal(signed([stranger, alice]), keys, waived)).to.equal('key_revoked');
    expect(refusal(signed([release], [certificate]), keys, waived)).to.equal('root_revoked');
    expect(admit(signed([alice, bob]), keys).signers.map(({ key_id }) => key_id)).to.eql([bob.id]);
  });

  it('keeps a stored package usable until a key that it needs is revoked', () => {
    const stored = admit(signed([release], [certificate]), ring(root));
    expect(standingOf(stored, ring(root))).to.eql({ usable: true, status: 'signed', notes: [] });
    expect(standingOf(stored, ring([root, 'removed'])).usable).to.equal(true);
    expect(standingOf(stored, ring([root, 'removed'])).notes).to.have.length(1);
    expect(standingOf(stored, ring([root, 'revoked']))).to.include({ usable: false, status: 'revoked' });
    expect(standingOf(stored, ring(root, [release, 'revoked'])).usable).to.equal(false);
  });

  it('counts what is left of a threshold after a revocation', () => {
    const storedWith = (signers, threshold) =>
      admit(signed(signers), ring(alice, bob, carol), { policy: `signatures: {threshold: ${threshold}}` });
    const keys = ring([alice, 'revoked'], bob, carol);
    expect(standingOf(storedWith([alice, bob], 1), keys).usable).to.equal(true);
    expect(standingOf(storedWith([alice, bob], 2), keys).usable).to.equal(false);
    expect(standingOf(storedWith([alice, bob, carol], 2), keys).usable).to.equal(true);
  });
});

describe('certificates', () => {
  const refusalUnder = (...certificates) => refusal(signed([release], certificates), ring(root));

  it('link a release key to a trusted root', () => {
    const [signer] = admit(signed([release], [certificate]), ring(root)).signers;
    expect(signer.key_id).to.equal(release.id);
    expect(signer.root).to.include({ key_id: root.id, release: 'r1' });
    expect(refusal(signed([release], [certificate]), ring(alice))).to.equal('key_untrusted');
  });

  it('hold only within their terms', () => {
    const under = (terms) => refusalUnder(certificateFor(release, root, terms));
    expect(under({ expires: NOW.toISOString() })).to.equal('certificate_expired');
    expect(under({ not_before: '2030-06-01T00:00:01Z' })).to.equal('certificate_not_yet_valid');
    expect(under({ packages: ['hell', 'lib*'] })).to.equal('certificate_out_of_scope');
    expect(refusalUnder(certificateFor(release2, root))).to.equal('certificate_key_mismatch');
  });

  it('fail when any term is changed or left out', () => {
    const scoped = certificateFor(release, root, { packages: ['h*'], not_before: '2030-01-01T00:00:00Z' });
    const later = '2040-01-01T00:00:00Z';
    const changes = [{ release: 'r2' }, { expires: later }, { packages: ['*'] }, { packages: undefined }];
    expect(admit(signed([release], [scoped]), ring(root)).signers).to.have.length(1);
    for (const change of [...changes, { not_before: undefined }]) {
      expect(refusalUnder({ ...scoped, ...change })).to.equal('certificate_invalid');
    }
    const taken = { ...certificateFor(release2, root), public_key: scoped.public_key };
    expect(refusalUnder(taken)).to.equal('certificate_invalid');
  });

  it('spoil a package when forged, whatever else vouches for the key', () => {
    const forged = { ...certificate, release: 'r2' };
    expect(refusalUnder(certificate, forged)).to.equal('certificate_invalid');
    expect(refusal(signed([release], [forged]), ring(root, release))).to.equal('certificate_invalid');
    const expired = certificateFor(release, root, { expires: NOW.toISOString() });
    expect(refusal(signed([release], [expired, forged]), ring(root), waived)).to.equal('certificate_invalid');
  });

  it('cannot come from a release key', () => {
    const chain = [certificateFor(release, release2), certificateFor(release2, root)];
    expect(refusalUnder(...chain)).to.equal('certificate_issuer_not_root');
  });

  it('cannot lend a trusted id to another key', () => {
    const lookalike = { publicKey: Buffer.concat([alice.publicKey.subarray(0, 8), bob.publicKey.subarray(8)]) };
    expect(refusal(signed([alice], [certificateFor(lookalike, root)]), ring(root, alice))).to.equal('key_id_collision');
  });

  it('cannot vouch for a key that anybody can sign for', () => {
    const identity = Buffer.alloc(32).fill(1, 0, 1);
    const value = toBase64(Buffer.concat([identity, Buffer.alloc(32)]));
    const signature = { key_id: '0100000000000000', algorithm: 'ed25519', value };
    const code = refusal(signed([signature], [certificateFor({ publicKey: identity }, root)]), ring(root));
    // Newer releases of OpenSSL refuse the signature first.
    expect(code).to.be.oneOf(['key_weak', 'signature_invalid']);
  });

  it('serve for other signed bytes, unless they are limited to certain packages', () => {
    const message = utf8('axiom-index-v1\n');
    const check = (bytes, signature) => verifyDetached(nodeCrypto, bytes, signature, { keys: ring(root), now: NOW });
    const good = signDetached(release, message, certificate);
    const scoped = signDetached(release, message, certificateFor(release, root, { packages: ['hello'] }));
    expect(check(message, good).root.key_id).to.equal(root.id);
    expect(failureOf(() => check(utf8('other'), good)).code).to.equal('signature_invalid');
    expect(failureOf(() => check(message, scoped)).code).to.equal('certificate_out_of_scope');
  });
});

describe('thresholds', () => {
  const keys = ring(alice, bob, carol, root);
  const twoOfThree = {
    policy: `signatures: {rules: [{packages: [he*], threshold: 2, keys: [${[...keys.keys()].slice(0, 3)}]}]}`,
  };
  const anyTwo = { policy: 'signatures: {threshold: 2}' };

  it('count distinct signers among the keys of the rule', () => {
    expect(admit(signed([alice, carol]), keys, twoOfThree).signers).to.have.length(2);
    for (const signers of [[alice], [alice, alice], [alice, stranger], [alice, root]]) {
      expect(refusal(signed(signers), keys, { ...twoOfThree, ...waived })).to.equal('threshold_not_met');
    }
  });

  it('leave a package that no rule names to the general threshold', () => {
    expect(admit(signed([root], [], documentsOf('jq')), keys, twoOfThree).quorums).to.eql([{ threshold: 1 }]);
  });

  it('apply every rule that matches', () => {
    const policy = `signatures: {rules: [{packages: ["*"], keys: [${alice.id}]}, {packages: [hello], keys: [${root.id}]}]}`;
    expect(refusal(signed([alice]), keys, { policy })).to.equal('threshold_not_met');
    expect(admit(signed([alice, release], [certificate]), keys, { policy }).signers).to.have.length(2);
  });

  for (const field of ['provides', 'replaces']) {
    const standIn = (signers) =>
      signed(signers, [], { ...documentsOf(), manifest: utf8(`{name: fork, version: 1, ${field}: [hello=9]}`) });

    it(`hold a package to the rule for a name that it ${field}`, () => {
      expect(refusal(standIn([alice]), keys, twoOfThree)).to.equal('threshold_not_met');
      expect(admit(standIn([alice, bob]), keys, twoOfThree).signers).to.have.length(2);
    });

    it(`are not lowered by a name that a package ${field}`, () => {
      const policy = 'signatures: {threshold: 2, rules: [{packages: [hello], threshold: 1}]}';
      expect(admit(signed([alice]), keys, { policy }).signers).to.have.length(1);
      expect(refusal(standIn([alice]), keys, { policy })).to.equal('threshold_not_met');
    });
  }

  it('count once a trusted key that is both a release key and a root', () => {
    const certificates = [certificateFor(alice, root), certificateFor(release2, alice)];
    for (const signers of [
      [alice, release2],
      [root, release2, alice],
      [alice, release2, root],
    ]) {
      expect(refusal(signed(signers, certificates), keys, anyTwo)).to.equal('threshold_not_met');
    }
    expect(admit(signed([alice, release2, bob], certificates), keys, anyTwo).signers).to.have.length(3);
    expect(refusal(signed([root, release], [certificateFor(root, root), certificate]), keys, anyTwo)).to.equal(
      'threshold_not_met',
    );
  });

  it('count a root and all its release keys as one', () => {
    const certificates = [certificate, certificateFor(release2, root)];
    expect(refusal(signed([release, release2, root], certificates), keys, anyTwo)).to.equal('threshold_not_met');
    expect(admit(signed([release, alice], certificates), keys, anyTwo).signers).to.have.length(2);
  });
});
