import { Point } from '@noble/ed25519';
import { sha256, sha512 } from '@noble/hashes/sha2.js';

import { concatBytes, equalBytes, toHex, utf8 } from '../system/bytes.js';
import type { Primitives } from './primitives.js';

const ORDER = Point.CURVE().n;

/** Cryptography in JavaScript alone. It gives the same answers as `nodeCrypto`. */
export const portableCrypto: Primitives = {
  sha256: digest,
  sha256Hex: (data) => toHex(digest(data)),
  verify,
};

function digest(data: Uint8Array | string): Uint8Array {
  return sha256(bytesOf(data));
}

function bytesOf(data: Uint8Array | string): Uint8Array {
  return typeof data === 'string' ? utf8(data) : data;
}

/**
 * OpenSSL's rule: S is below the group's order, and R is the canonical form of [S]B - [k]A. Noble's own `verify`
 * multiplies by the cofactor, and so accepts signatures that OpenSSL refuses.
 */
function verify(publicKey: Uint8Array, message: Uint8Array | string, signature: Uint8Array): boolean {
  if (publicKey.length !== 32 || signature.length !== 64) return false;
  const r = signature.subarray(0, 32);
  const s = littleEndian(signature.subarray(32));
  const a = decodeKey(publicKey);
  if (!a || s >= ORDER) return false;
  const k = littleEndian(sha512(concatBytes(r, publicKey, bytesOf(message)))) % ORDER;
  return equalBytes(Point.BASE.multiplyUnsafe(s).subtract(a.multiplyUnsafe(k)).toBytes(), r);
}

/** Like OpenSSL, this takes every spelling of a point. Weak keys are refused where a key is first trusted. */
function decodeKey(publicKey: Uint8Array): Point | undefined {
  try {
    return Point.fromBytes(publicKey, true);
  } catch {
    return undefined;
  }
}

function littleEndian(bytes: Uint8Array): bigint {
  return BigInt(`0x${toHex(bytes.toReversed())}`);
}
