import { createPrivateKey, generateKeyPairSync, type KeyObject, sign } from 'node:crypto';
import { chmodSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';

import { rawPublicKey } from '../crypto/node.js';
import { toBase64 } from '../system/bytes.js';
import { ifExists } from '../system/files.js';
import { removeFile, replaceFile, statOf, syncPath, temporaryName } from './durable.js';
import { RESTORE_HINT, storeError } from './errors.js';
import type { Layout } from './layout.js';

export interface LogKey {
  publicKey: Uint8Array;
  sign: (message: Uint8Array) => Uint8Array;
}

export function generateLogKey(): LogKey & { save(path: string): void } {
  const { privateKey } = generateKeyPairSync('ed25519');
  const pem = privateKey.export({ format: 'pem', type: 'pkcs8' });
  return { ...toLogKey(privateKey), save: (path) => replaceFile(path, pem, 0o600) };
}

export function createLogKey(path: string): LogKey {
  const key = generateLogKey();
  key.save(path);
  return key;
}

/** Where a new key waits while the event that names it is committed. */
export function nextLogKeyPath(layout: Layout): string {
  return layout.private('log.key.next');
}

/**
 * Call under the writer's lock. `inForce` is the public key, in base64, that the log says signs next. A rotation that
 * was interrupted is finished if its event was committed, and undone if not.
 */
export function loadLogKey(layout: Layout, inForce: string): LogKey {
  finishRotation(layout, inForce);
  const key = readLogKey(layout.logKey, inForce);
  const next = nextLogKeyPath(layout);
  removeFile(temporaryName(next));
  removeFile(next);
  return key;
}

/** Puts the new key in the old one's place, if the log says so. Repeatable. */
export function finishRotation(layout: Layout, inForce: string): void {
  const next = nextLogKeyPath(layout);
  const pem = ifExists(() => readFileSync(next));
  const key = pem && parseLogKey(pem);
  if (!key || toBase64(key.publicKey) !== inForce) return;
  erase(layout.logKey);
  renameSync(next, layout.logKey);
  syncPath(dirname(next));
}

/** A file system that copies on write keeps the old blocks all the same. */
function erase(path: string): void {
  const stats = statOf(path);
  if (!stats?.isFile()) return;
  chmodSync(path, 0o600);
  writeFileSync(path, new Uint8Array(stats.size), { flag: 'r+', flush: true });
}

export function readLogKey(path: string, inForce: string): LogKey {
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
