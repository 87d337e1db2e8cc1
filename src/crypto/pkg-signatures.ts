// The keys of a pkg repository, and its catalogue's signature, as pkg-repo(8) and libpkg's signers have them.
//
//   pubkey         the archive has the member `signature`, and the host has the key
//   fingerprints   the archive has NAME.sig and NAME.pub, and the host has the SHA-256 of each key's bytes
//
// What is signed is the catalogue's SHA-256 in hex. A signature that is not RSA starts with `$PKGSIGN:TYPE$`. With
// `pubkey`, such a one signs the catalogue's raw BLAKE2b instead.
import { createPublicKey, hash, type KeyObject, verify } from 'node:crypto';

import * as z from 'zod';

import { toBase64, utf8 } from '../system/bytes.js';
import type { AxiomError } from '../system/errors.js';
import { parseJson } from '../validation/schema.js';
import { abridge, truncate } from '../validation/text.js';
import { upstreamError } from './errors.js';
import type { CatalogueHashes } from './primitives.js';

const PUBKEY_MEMBER = 'signature';
const SIGNER_HEAD = /^\$PKGSIGN:([^$]*)\$/;
const MIN_RSA_BITS = 2048;

// Every command loads this file, and few need these schemas.
const bytes = z.lazy(() => z.base64().transform((text) => Buffer.from(text, 'base64')));
const keysBlob = z.lazy(() =>
  z.union([
    z.strictObject({ pubkey: bytes }),
    z.strictObject({ trusted: z.array(z.string()), revoked: z.array(z.string()) }),
  ]),
);
const signatureBlob = z.lazy(() => z.record(z.string(), bytes));

export function pkgFingerprints(blob: Uint8Array): string[] {
  const keys = parseKeys(blob);
  return 'pubkey' in keys ? [fingerprintOf(keys.pubkey)] : keys.trusted;
}

export function isSignatureMember(name: string): boolean {
  return name === PUBKEY_MEMBER || /\.(sig|pub)$/.test(name);
}

/** The blob in which the log keeps an archive's signatures and keys. */
export function formatSignatures(members: ReadonlyMap<string, Buffer>): Uint8Array {
  return utf8(JSON.stringify(Object.fromEntries(Array.from(members, ([name, content]) => [name, toBase64(content)]))));
}

export function signsBlake2b(members: ReadonlyMap<string, Buffer>): boolean {
  return splitSignature(members.get(PUBKEY_MEMBER) ?? Buffer.alloc(0)).signer !== 'rsa';
}

/** Returns the fingerprints of the trusted keys that signed the catalogue. Throws if there is none. */
export function verifyCatalogue(hashes: CatalogueHashes, signatures: Uint8Array, blob: Uint8Array): string[] {
  const keys = parseKeys(blob);
  const members = new Map(Object.entries(parseJson(signatures, signatureBlob, 'its signatures')));
  if ('pubkey' in keys) {
    const signature = members.get(PUBKEY_MEMBER);
    if (!signature) throw unsigned(members, 'a public key', '--fingerprints');
    const message = signsBlake2b(members) ? Buffer.from(hashes.blake2b ?? '', 'hex') : utf8(hashes.sha256);
    if (message.length > 0 && isGood(signature, message, keys.pubkey)) return [fingerprintOf(keys.pubkey)];
    throw invalidSignature('it was changed, or another key signed it');
  }

  const signers = [...members].flatMap(([name, signature]) => {
    const key = name.endsWith('.sig') ? members.get(name.replace(/sig$/, 'pub')) : undefined;
    return key ? { signature, key, id: fingerprintOf(key) } : [];
  });
  if (signers.length === 0) throw unsigned(members, 'fingerprints', '--pubkey');
  // As in pkg, a revoked key spoils the catalogue even beside a trusted one.
  const revoked = signers.find(({ id }) => keys.revoked.includes(id));
  if (revoked) {
    const message = `it is signed by the revoked key ${revoked.id}`;
    throw upstreamError('upstream_key_revoked', message, 'Use another mirror, and tell its publisher.');
  }
  const trusted = signers.filter(({ id }) => keys.trusted.includes(id));
  if (trusted.length === 0) {
    const message = `it is signed by ${abridge(signers.map(({ id }) => id))}, which is not a trusted fingerprint`;
    const hint =
      'If the repository has a new key, get its fingerprint from the publisher and add the repository again.';
    throw upstreamError('upstream_key_unknown', message, hint);
  }
  const good = trusted.filter(({ signature, key }) => isGood(signature, utf8(hashes.sha256), key));
  if (good.length > 0) return [...new Set(good.map(({ id }) => id))].sort();
  throw invalidSignature('it was changed after it was signed');
}

function isGood(member: Buffer, message: Uint8Array, keyBytes: Uint8Array): boolean {
  const { signer, signature } = splitSignature(member);
  if (signer !== 'rsa' && signer !== 'ecdsa') {
    const cause = `it is signed with ${truncate(signer, 20)}, and Axiom checks only RSA and ECDSA`;
    throw upstreamError('upstream_signature_invalid', cause, 'Ask its publisher to sign it with one of those.');
  }
  const key = publicKeyOf(keyBytes);
  if (key?.asymmetricKeyType !== (signer === 'rsa' ? 'rsa' : 'ec')) return false;
  const bits = key.asymmetricKeyDetails?.modulusLength;
  if (bits === undefined) return verify('sha256', message, key, signature);
  if (bits < MIN_RSA_BITS) {
    const cause = `it is signed by an RSA key of only ${bits} bits`;
    throw upstreamError('upstream_key_weak', cause, `Ask its publisher for one of at least ${MIN_RSA_BITS}.`);
  }
  // pkg writes a NUL byte after a signature that it makes itself.
  const isPadded = signature.length === Math.ceil(bits / 8) + 1 && signature.at(-1) === 0;
  return verify('sha256', message, key, isPadded ? signature.subarray(0, -1) : signature);
}

function splitSignature(member: Buffer): { signer: string; signature: Buffer } {
  const [head = '', signer = 'rsa'] = SIGNER_HEAD.exec(member.toString('latin1')) ?? [];
  return { signer, signature: member.subarray(head.length) };
}

/** pkg keeps an RSA key in PEM and an ECDSA key in DER. */
export function publicKeyOf(content: Uint8Array): KeyObject | undefined {
  const key = Buffer.from(content);
  try {
    const found = key.includes('-----BEGIN')
      ? createPublicKey(key)
      : createPublicKey({ key, format: 'der', type: 'spki' });
    return ['rsa', 'ec'].includes(found.asymmetricKeyType ?? '') ? found : undefined;
  } catch {
    return undefined;
  }
}

function parseKeys(blob: Uint8Array): z.infer<typeof keysBlob> {
  return parseJson(blob, keysBlob, 'the keys of a pkg repository');
}

function fingerprintOf(key: Uint8Array): string {
  return hash('sha256', key).toUpperCase();
}

function unsigned(members: ReadonlyMap<string, Buffer>, way: string, otherFlag: string): AxiomError {
  if (members.size > 0)
    return upstreamError('upstream_unsigned', `it is not signed for use with ${way}`, `Add it with ${otherFlag}.`);
  const hint = 'Axiom uses only signed repositories. Ask its publisher to sign it.';
  return upstreamError('upstream_unsigned', 'it is not signed', hint);
}

function invalidSignature(why: string): AxiomError {
  const hint = 'Check the key. If it is right, use another mirror.';
  return upstreamError('upstream_signature_invalid', `its signature is not good: ${why}`, hint);
}
