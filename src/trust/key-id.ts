import * as z from 'zod';

import { fromBase64, toBase64, toHex } from '../system/bytes.js';
import { keyId } from './key-record.js';

/** Base64 of the 12 bytes that start the SPKI form of every Ed25519 key (RFC 8410). */
export const SPKI_PREFIX_BASE64 = 'MCowBQYDK2VwAyEA';

/** A key id as a person wrote it, in either case. */
export const typedKeyId = z.string().toUpperCase().pipe(keyId);

/** An id only selects a key. Trust rests on all 32 bytes. */
export function keyIdOf(publicKey: Uint8Array): string {
  return toHex(publicKey.subarray(0, 8)).toUpperCase();
}

export function publicKeyPem(publicKey: Uint8Array): string {
  return `-----BEGIN PUBLIC KEY-----\n${SPKI_PREFIX_BASE64}${toBase64(publicKey)}\n-----END PUBLIC KEY-----\n`;
}

/** The bytes of a key or signature. Text that is not canonical base64 gives none, which no check accepts. */
export function decoded(base64: string): Uint8Array {
  return fromBase64(base64) ?? new Uint8Array();
}
