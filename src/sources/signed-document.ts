// A cache's index and a bundle's table of contents are two lines of JSON, in one file so that they change together:
//
//   {"key_id":"…","algorithm":"ed25519","value":"…","certificates":[…]}
//   BODY
//
// The signature is over the document's kind, a line break, and every byte after the first line.
import { nodeCrypto } from '../crypto/node.js';
import { canonicalJson } from '../events/canonical-json.js';
import { concatBytes, equalBytes, utf8 } from '../system/bytes.js';
import { formatSize, KiB, MiB } from '../system/sizes.js';
import type { Certificate } from '../trust/certificate.js';
import { verifyDetached } from '../trust/chain.js';
import { decoded } from '../trust/key-id.js';
import type { KeyRing, Signer } from '../trust/key-record.js';
import { type DetachedSignature, detachedSignature } from '../trust/signatures.js';
import { signDetached } from '../trust/signing.js';
import type { SigningKey } from '../trust/signing-key.js';
import { parseJson } from '../validation/schema.js';
import { cacheError } from './errors.js';

export const MAX_DOCUMENT_BYTES = 128 * MiB;
const MAX_SIGNATURE_BYTES = 64 * KiB;

export type DocumentKind = 'axiom-cache-index-v1' | 'axiom-bundle-v1';

export interface Publisher {
  key: SigningKey;
  certificate?: Certificate;
}

export interface SignedDocument {
  kind: DocumentKind;
  signature: DetachedSignature;
  /** Not to be parsed until `verifyDocument` has passed. */
  body: Uint8Array;
}

export function signDocument(kind: DocumentKind, value: unknown, { key, certificate }: Publisher): Uint8Array {
  const body = utf8(`${canonicalJson(value)}\n`);
  const signature = signDetached(key, messageOf(kind, body), certificate);
  const bytes = concatBytes(utf8(`${canonicalJson(signature)}\n`), body);
  if (bytes.length <= MAX_DOCUMENT_BYTES) return bytes;
  const message = `the list of packages would be over the limit of ${formatSize(MAX_DOCUMENT_BYTES)}`;
  throw cacheError('index_too_large', message, 'Publish fewer packages in one place.');
}

/** Undefined unless the first line is a signature, in its one spelling. */
export function splitDocument(kind: DocumentKind, bytes: Uint8Array): SignedDocument | undefined {
  const line = bytes.subarray(0, bytes.subarray(0, MAX_SIGNATURE_BYTES).indexOf(0x0a) + 1);
  try {
    const signature = parseJson(line, detachedSignature, 'the signature');
    const isCanonical = equalBytes(line, utf8(`${canonicalJson(signature)}\n`));
    return isCanonical ? { kind, signature, body: bytes.subarray(line.length) } : undefined;
  } catch {
    return undefined;
  }
}

export function verifyDocument({ kind, signature, body }: SignedDocument, keys: KeyRing, now: Date): Signer {
  return verifyDetached(nodeCrypto, messageOf(kind, body), signature, { keys, now }, 'indexes');
}

/** Whether this very key signed it, whatever any trust store says. */
export function isSignedWith({ kind, signature, body }: SignedDocument, publicKey: Uint8Array): boolean {
  return nodeCrypto.verify(publicKey, messageOf(kind, body), decoded(signature.value));
}

function messageOf(kind: DocumentKind, body: Uint8Array): Uint8Array {
  return concatBytes(utf8(`${kind}\n`), body);
}
