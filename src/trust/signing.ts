// Makes the documents that chain.ts and provenance-rules.ts check. Nothing here touches the disk.
import { isMap, parseDocument, stringify } from 'yaml';

import type { Primitives } from '../crypto/primitives.js';
import { identify, type PackageDocuments } from '../packages/statement.js';
import { concatBytes, toBase64, utf8 } from '../system/bytes.js';
import { decodeText } from '../validation/text.js';
import { parseYaml } from '../validation/yaml.js';
import { type Certificate, type CertificateTerms, certifiedBytes, subjectOf } from './certificate.js';
import { certificateMismatch } from './package-signers.js';
import { bindingOf, buildRecord, parseProvenance, PROVENANCE_FILE } from './provenance.js';
import { outputOf } from './provenance-rules.js';
import { type DetachedSignature, parseSignatures } from './signatures.js';
import type { SigningKey } from './signing-key.js';

// Quoted, so that no other YAML reader takes a key id such as 1234E567 for a number.
const QUOTED = { defaultStringType: 'QUOTE_DOUBLE', defaultKeyType: 'PLAIN', lineWidth: 0 } as const;

export function quotedYaml(value: unknown): Uint8Array {
  return utf8(stringify(value, { ...QUOTED, doubleQuotedAsJSON: true }));
}

/** Start a message that is not a package's statement with a line of its own kind, such as `axiom-index-v1`. */
export function signDetached(key: SigningKey, message: Uint8Array, certificate?: Certificate): DetachedSignature {
  if (certificate && certificate.public_key !== toBase64(key.publicKey)) {
    throw certificateMismatch(key.id, subjectOf(certificate));
  }
  const value = toBase64(key.sign(message));
  return { key_id: key.id, algorithm: 'ed25519', value, ...(certificate && { certificates: [certificate] }) };
}

export function certify(root: SigningKey, given: Omit<CertificateTerms, 'issuer'>): Certificate {
  const terms = { issuer: root.id, ...given };
  return { ...terms, signature: toBase64(root.sign(certifiedBytes(terms))) };
}

/**
 * The package's signature.yaml with this signature added, in place of an earlier one by the same key.
 * `dropped` names the keys whose signatures were for an earlier state of the package.
 */
export function withSignature(
  crypto: Primitives,
  documents: PackageDocuments,
  { certificates = [], ...signature }: DetachedSignature,
): { bytes: Uint8Array; keyIds: string[]; dropped: string[] } {
  const { id } = identify(crypto, documents);
  const before = parseSignatures(documents.signatures);
  const others = before.signatures.filter(({ key_id }) => key_id !== signature.key_id);
  const isStale = before.package_id !== undefined && before.package_id !== id;
  const kept = isStale ? [] : others;
  const signatures = [...kept, signature];
  const allCertificates = [
    ...before.certificates.filter((certificate) => kept.some(({ key_id }) => key_id === subjectOf(certificate))),
    ...certificates,
  ];
  const bytes = quotedYaml({
    signatures,
    ...(allCertificates.length > 0 && { certificates: allCertificates }),
    package_id: id,
  });
  // Never write what import would refuse to read.
  parseSignatures(bytes);
  const dropped = isStale ? others.map(({ key_id }) => key_id) : [];
  return { bytes, keyIds: signatures.map(({ key_id }) => key_id), dropped };
}

/** The draft (a build's record in YAML) with `output` filled in and a new signature. Its comments are kept. */
export function signedProvenance(
  crypto: Primitives,
  documents: PackageDocuments,
  draft: Uint8Array,
  key: SigningKey,
  certificate?: Certificate,
): Uint8Array {
  parseYaml(draft, buildRecord, PROVENANCE_FILE);
  const record = parseDocument(decodeText(draft, PROVENANCE_FILE), { schema: 'failsafe' });
  record.delete('signature');
  record.delete('output');
  // The two keys added below are lines of a block, whatever style the draft (JSON, say) was in.
  if (isMap(record.contents)) record.contents.flow = false;
  record.directives.docEnd = false;

  const output = outputOf(crypto, documents);
  const recordBytes = concatBytes(utf8(record.toString({ lineWidth: 0 })), quotedYaml({ output }));
  const signature = signDetached(key, bindingOf(crypto, output.hash, recordBytes), certificate);
  const bytes = concatBytes(recordBytes, quotedYaml({ signature }));
  parseProvenance(bytes);
  return bytes;
}
