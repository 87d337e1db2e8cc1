// The private keys with which a store signs what it converts. They lie beside the log key, and only the owner has them.
import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { readFileSync } from 'node:fs';

import { type SigningKey, signingKeyOf } from '../trust/signing-key.js';
import { makeFolders, replaceFile, statOf } from './durable.js';
import type { Layout } from './layout.js';

export const REPOSITORY_KEYS = 'log/private/repository-keys';
export const REPOSITORY_KEY_NAME = /^([0-9A-F]{16}\.key|\.[0-9A-F]{16}\.key\.new)$/;

/** Save it before the commit. A key that no event came to name is trusted by nobody, so it needs no clean-up. */
export function generateRepositoryKey(layout: Layout): SigningKey & { save(): void } {
  const { privateKey } = generateKeyPairSync('ed25519');
  const key = signingKeyOf(privateKey);
  return {
    ...key,
    save() {
      makeFolders(layout.path(REPOSITORY_KEYS), 0o700);
      replaceFile(pathOf(layout, key.id), privateKey.export({ format: 'pem', type: 'pkcs8' }), 0o600);
    },
  };
}

/** Returns undefined where the file is missing, is open to other users, or is not that key. */
export function readRepositoryKey(layout: Layout, id: string): SigningKey | undefined {
  const path = pathOf(layout, id);
  const stats = statOf(path);
  if (!stats?.isFile() || stats.mode & 0o077) return undefined;
  const pem = readFileSync(path);
  try {
    const key = signingKeyOf(createPrivateKey(pem));
    return key.id === id ? key : undefined;
  } catch {
    return undefined;
  }
}

function pathOf(layout: Layout, id: string): string {
  return layout.path(REPOSITORY_KEYS, `${id}.key`);
}
