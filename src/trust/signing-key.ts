import { type KeyObject, sign } from 'node:crypto';

import { rawPublicKey } from '../crypto/node.js';
import { keyIdOf } from './key-id.js';
import { readPrivateKey } from './private-key-file.js';

export interface SigningKey {
  id: string;
  publicKey: Uint8Array;
  sign(message: Uint8Array): Uint8Array;
}

/** Opens whatever `--key` names: a private key file or a `pkcs11:` URI. It may ask for a passphrase or PIN. */
export async function openSigningKey(reference: string): Promise<SigningKey> {
  if (!/^pkcs11:/i.test(reference)) return signingKeyOf(await readPrivateKey(reference));
  const { openTokenKey } = await import('./pkcs11.js');
  const key = await openTokenKey(reference);
  return { id: keyIdOf(key.publicKey), ...key };
}

export function signingKeyOf(privateKey: KeyObject): SigningKey {
  const publicKey = rawPublicKey(privateKey);
  return { id: keyIdOf(publicKey), publicKey, sign: (message) => sign(null, message, privateKey) };
}
