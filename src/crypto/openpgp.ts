// OpenPGP keys and signatures, through OpenPGP.js. It is large, so it stays out of the bundle and loads on first use.
import type { Key } from 'openpgp';

import { equalBytes } from '../system/bytes.js';
import { type AxiomError, errorMessage } from '../system/errors.js';
import { abridge } from '../validation/text.js';
import { DAY_MS, formatTime } from '../validation/time.js';
import { upstreamError } from './errors.js';

const ARMOURED_KEYS = /-----BEGIN PGP [A-Z]+ KEY BLOCK-----[^]*?-----END PGP [A-Z]+ KEY BLOCK-----/g;
/** Debian's files have three. Each costs a pass over the text, before anything is known of the sender. */
const MAX_SIGNATURES = 32;
const NEW_KEYRING_HINT = "Get the publisher's current keyring, and give it to `axiom repo add` again.";

export interface KeyringFile {
  /** What messages call it. */
  name: string;
  bytes: Uint8Array;
}

// The library checks a key's own signatures once for each copy that it has read, and a log uses one keyring throughout.
let lastKeyring: { bytes: Uint8Array; keys: Promise<Key[]> } | undefined;

/**
 * Returns the fingerprints of the primary keys whose signatures are good. A keyring holds only some of the keys that
 * sign Debian's files, and may hold retired ones, so one good signature is enough. None may be false.
 */
export async function verifySignatures(
  text: Uint8Array,
  signatureFile: Uint8Array | string,
  keyring: Uint8Array,
  now: Date,
): Promise<string[]> {
  const { createMessage, readSignature, verify } = await import('openpgp');
  if (!lastKeyring || !equalBytes(lastKeyring.bytes, keyring)) {
    lastKeyring = { bytes: keyring, keys: readKeys({ name: 'the keyring', bytes: keyring }) };
  }
  const keys = await lastKeyring.keys;
  const armoured = typeof signatureFile === 'string' ? signatureFile : Buffer.from(signatureFile).toString('latin1');
  const signature = await (
    typeof signatureFile === 'string' || armoured.includes('-----BEGIN PGP SIGNATURE-----')
      ? readSignature({ armoredSignature: armoured })
      : readSignature({ binarySignature: signatureFile })
  ).catch((error: unknown) => Promise.reject(invalidSignature(`cannot be read (${errorMessage(error)})`)));
  if (signature.packets.length > MAX_SIGNATURES) throw invalidSignature(`has over ${MAX_SIGNATURES} parts`);

  // A day allows for a clock that is behind the publisher's.
  const date = new Date(now.getTime() + DAY_MS);
  const message = await createMessage({ binary: text });
  const { signatures } = await verify({ message, signature, verificationKeys: keys, format: 'binary', date }).catch(
    (error: unknown) => Promise.reject(invalidSignature(`cannot be checked (${errorMessage(error)})`)),
  );
  const good = new Set<string>();
  const refusals: AxiomError[] = [];
  for (const { keyID, verified } of signatures) {
    const key = keys.find((each) => each.getKeys(keyID).length > 0);
    if (!key) continue;
    // The library judges a key as it was when it signed, and whoever steals a key can backdate a signature.
    const refusal = await key.getSigningKey(keyID, now).then(
      () => undefined,
      (error: unknown) => whyUnusable(key, errorMessage(error), now),
    );
    if (refusal) refusals.push(refusal);
    else {
      await verified.catch((error: unknown) =>
        Promise.reject(invalidSignature(`by key ${fingerprintOf(key)} is not good (${errorMessage(error)})`)),
      );
      good.add(fingerprintOf(key));
    }
  }
  if (good.size > 0) return [...good].sort();
  if (signatures.length === 0) throw invalidSignature('is empty');
  const signers = abridge(signatures.map(({ keyID }) => keyID.toHex().toUpperCase()));
  throw (
    refusals[0] ??
    upstreamError(
      'upstream_key_unknown',
      `it is signed by ${signers}, and the keyring has no such key`,
      NEW_KEYRING_HINT,
    )
  );
}

function whyUnusable(key: Key, cause: string, now: Date): AxiomError {
  const signed = `it is signed by key ${fingerprintOf(key)}, which`;
  if (/revoked/i.test(cause)) return upstreamError('upstream_key_revoked', `${signed} is revoked`, NEW_KEYRING_HINT);
  return /expired/i.test(cause)
    ? upstreamError(
        'upstream_key_expired',
        `${signed} had expired by ${formatTime(now.toISOString())}`,
        NEW_KEYRING_HINT,
      )
    : upstreamError('upstream_key_weak', `${signed} cannot be relied on (${cause})`, NEW_KEYRING_HINT);
}

export async function readKeys({ name, bytes }: KeyringFile): Promise<Key[]> {
  const openpgp = await import('openpgp');
  const text = Buffer.from(bytes).toString('latin1');
  if (text.slice(8, 12) === 'KBXf') throw invalidKeyring(name, "it is a keybox, which is GnuPG's own format");
  const blocks = text.includes('-----BEGIN PGP') ? (text.match(ARMOURED_KEYS) ?? []) : undefined;
  const keys = await Promise.all(
    blocks?.map((armoredKeys) => openpgp.readKeys({ armoredKeys })) ?? [openpgp.readKeys({ binaryKeys: bytes })],
  ).catch(() => Promise.reject(invalidKeyring(name, 'it is not an OpenPGP keyring')));
  // The keyring goes into the log, which every user can read.
  if (keys.flat().some((key) => key.isPrivate())) throw invalidKeyring(name, 'it holds a private key');
  return keys.flat();
}

export function fingerprintOf(key: Key): string {
  return key.getFingerprint().toUpperCase();
}

export function invalidKeyring(name: string, why: string): AxiomError {
  const hint = "Give the publisher's public keys, as `gpg --export` writes them, with or without --armor.";
  return upstreamError('keyring_invalid', `${name}: ${why}`, hint);
}

function invalidSignature(why: string): AxiomError {
  const hint = 'The file was damaged or changed on its way. Try again, or use another mirror.';
  return upstreamError('upstream_signature_invalid', `its signature ${why}`, hint);
}
