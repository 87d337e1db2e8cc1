import { generateKeyPairSync } from 'node:crypto';
import { dirname, join, resolve } from 'node:path';

import { createFile, makeFolders, removeFile } from '../../store/durable.js';
import { inputError } from '../../system/errors.js';
import { isBorrowedHome, personalKeysFolder } from '../../system/home.js';
import { publicKeyPem } from '../../trust/key-id.js';
import { privateKeyPem } from '../../trust/private-key-file.js';
import { signingKeyOf } from '../../trust/signing-key.js';

export interface GeneratedKey {
  id: string;
  private_key_file: string;
  public_key_file: string;
}

function defaultFolder(): string {
  const folder = personalKeysFolder();
  if (!folder) throw inputError('usage', 'this user has no home folder for the key', 'Set HOME, or give --output.');
  if (isBorrowedHome()) {
    const message = `root would write its key to ${folder}, in another user's home`;
    throw inputError('usage', message, 'Give --output, or run it with `sudo -H`.');
  }
  return folder;
}

/** Writes `output`.priv and `output`.pub, both or neither. By default they are named by the id, in ~/.axiom/keys. */
export function generateKey(output: string | undefined, passphrase: string | undefined): GeneratedKey {
  const { privateKey } = generateKeyPairSync('ed25519');
  const { id, publicKey } = signingKeyOf(privateKey);
  const base = resolve(output?.replace(/\.(priv|pub)$/, '') ?? join(defaultFolder(), id));
  const files = { private_key_file: `${base}.priv`, public_key_file: `${base}.pub` };
  makeFolders(dirname(base), 0o700);
  createFile(files.public_key_file, publicKeyPem(publicKey));
  try {
    createFile(files.private_key_file, privateKeyPem(privateKey, passphrase), 0o600);
  } catch (error) {
    removeFile(files.public_key_file);
    throw error;
  }
  return { id, ...files };
}
