import { createPrivateKey, generateKeyPairSync, type KeyObject, sign } from 'node:crypto';
import { readFileSync } from 'node:fs';

import { rawPublicKey } from '../crypto/node.js';
import { toBase64 } from '../validation/bytes.js';
import { ifExists } from '../validation/files.js';
import { replaceFile, statOf } from './durable.js';
import { RESTORE_HINT, storeError } from './errors.js';
import type { Layout } from './layout.js';

export interface LogKey {
  publicKey: Uint8Array;
  sign: (message: Uint8Array) => Uint8Array;
}

export function createLogKey(path: string): LogKey {
  const { privateKey } = generateKeyPairSync('ed25519');
  replaceFile(path, privateKey.export({ format: 'pem', type: 'pkcs8' }), 0o600);
  return toLogKey(privateKey);
}

/** `inForce` is the public key, in base64, that the log says signs next. */
export function loadLogKey(layout: Layout, inForce: string): LogKey {
  const path = layout.logKey;
  const pem = ifExists(() => readFileSync(path));
  if (!pem) throw storeError('log_key_missing', `${path} is missing, so no event can be signed`, RESTORE_HINT);
  if ((statOf(path)?.mode ?? 0) & 0o077) {
    const hint = 'Run `chmod 600` on it, then `axiom log rotate-key` if anybody may have copied it.';
    throw storeError('unsafe_permissions', `${path} is open to other users`, hint);
  }
  const key = parseLogKey(pem);
  if (key && toBase64(key.publicKey) === inForce) return key;
  throw storeError('log_key_damaged', `${path} is not the key that signs this log`, RESTORE_HINT);
}

function parseLogKey(pem: Buffer): LogKey | undefined {
  try {
    return toLogKey(createPrivateKey(pem));
  } catch {
    return undefined;
  }
}

function toLogKey(privateKey: KeyObject): LogKey {
  return { publicKey: rawPublicKey(privateKey), sign: (message) => sign(null, message, privateKey) };
}
