import { createPublicKey, hash, type KeyObject, verify } from 'node:crypto';

import { verifySignatures } from './openpgp.js';
import { verifyCatalogue } from './pkg-signatures.js';
import type { Primitives } from './primitives.js';

const SPKI_PREFIX = Buffer.from('302a300506032b6570032100', 'hex');

export function publicKeyObject(publicKey: Uint8Array): KeyObject {
  return createPublicKey({ key: Buffer.concat([SPKI_PREFIX, publicKey]), format: 'der', type: 'spki' });
}

/** The 32 bytes of an Ed25519 key's public half. */
export function rawPublicKey(key: KeyObject): Uint8Array {
  const publicKey = key.type === 'private' ? createPublicKey(key) : key;
  return publicKey.export({ format: 'der', type: 'spki' }).subarray(SPKI_PREFIX.length);
}

// Parsing a key costs more than checking a signature, and a log is one key over and over.
let lastKey: { bytes: Buffer; object: KeyObject } | undefined;

/** A digest as a Buffer takes three times as long as the hashing of a Merkle node, since it lies outside V8's heap. */
function sha256(data: Uint8Array | string): Uint8Array {
  const binary = hash('sha256', data, 'binary');
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return bytes;
}

export const nodeCrypto: Primitives = {
  sha256,
  sha256Hex: (data) => hash('sha256', data),
  verify(publicKey, message, signature) {
    if (publicKey.length !== 32 || signature.length !== 64) return false;
    if (!lastKey?.bytes.equals(publicKey))
      lastKey = { bytes: Buffer.from(publicKey), object: publicKeyObject(publicKey) };
    // Buffers come from a pool. Any other small array would first be given memory outside V8's heap, which is slow.
    const bytes = typeof message === 'string' ? Buffer.from(message) : message;
    return verify(null, bytes, lastKey.object, Buffer.from(signature));
  },
  verifyOpenPgp: verifySignatures,
  verifyPkg: verifyCatalogue,
};
