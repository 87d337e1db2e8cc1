import { generateKeyPairSync } from 'node:crypto';

import { nodeCrypto } from '../../src/crypto/node.js';
import { identify } from '../../src/packages/statement.js';
import { toBase64, utf8 } from '../../src/system/bytes.js';
import { admitPackage } from '../../src/trust/admission.js';
import { parsePolicy } from '../../src/trust/policy.js';
import { DEFAULT_POLICY } from '../../src/trust/policy-schema.js';
import { certify, quotedYaml, signDetached } from '../../src/trust/signing.js';
import { signingKeyOf } from '../../src/trust/signing-key.js';
import { failureOf } from '../support/errors.js';

export const NOW = new Date('2030-06-01T00:00:00Z');

export const newKey = () => signingKeyOf(generateKeyPairSync('ed25519').privateKey);

/** Each entry is a trusted key, or `[key, status, until]`. */
export function ring(...entries) {
  return new Map(
    entries.map((entry) => {
      const [key, status = 'trusted', until] = [entry].flat();
      return [key.id, { id: key.id, name: 'key', public_key: toBase64(key.publicKey), status, until, changed_seq: 1 }];
    }),
  );
}

export function documentsOf(name = 'hello', body = 'hi\n') {
  const file = `./hi type=file mode=0555 size=${body.length} sha256=${nodeCrypto.sha256Hex(body)}`;
  return { manifest: utf8(`name: ${name}\nversion: 1.0\n`), listing: utf8(`#mtree\n. type=dir\n${file}\n`) };
}

export function certificateFor(key, root, terms = {}) {
  return certify(root, {
    public_key: toBase64(key.publicKey),
    release: 'r1',
    expires: '2031-01-01T00:00:00Z',
    ...terms,
  });
}

export function signatureBy(key, documents = documentsOf()) {
  return signDetached(key, identify(nodeCrypto, documents).statement);
}

/** Writes signature.yaml as given, without the checks that `sign` makes. Each signer is a key or a signature. */
export function signed(signers, certificates = [], documents = documentsOf()) {
  const signatures = signers.map((signer) => (signer.sign ? signatureBy(signer, documents) : signer));
  return { ...documents, signatures: quotedYaml({ signatures, certificates }) };
}

export function admit(documents, keys, { policy = '', allowUnsigned = false, now = NOW } = {}) {
  const parsed = policy ? parsePolicy(utf8(policy), 'policy.yaml') : DEFAULT_POLICY;
  return admitPackage(nodeCrypto, documents, { keys, policy: parsed, now, allowUnsigned });
}

export const refusal = (...request) => failureOf(() => admit(...request)).code;

export const DRAFT = `format_version: "1.0"

builder:
  name: "axiom-builder"
  version: "1.0.0"
  host: "one.example.org"    # Build host

source:
  url: "https://example.org/hello-1.0.tar.gz"
  sha256: "${'ab'.repeat(32)}"
  fetched_at: "2025-01-15T10:00:00Z"

build:
  started_at: "2025-01-15T10:05:00Z"
  completed_at: "2025-01-15T10:15:00Z"
  environment:
    CC: "gcc"
  commands:
    - "make install DESTDIR=$OUTPUT"
`;
