import { realpathSync } from 'node:fs';

import type { Layout } from '../store/layout.js';
import { readInputFile } from '../system/files.js';
import { KiB } from '../system/sizes.js';
import { obtainSecret, refuseExposed } from '../trust/secrets.js';
import { readDataset } from './dataset.js';
import type { Properties } from './datasets.js';
import { zfsError } from './errors.js';
import { attempt, failureOf, isOpenZfs } from './program.js';

export const PASSPHRASE_VARIABLE = 'AXIOM_ZFS_PASSPHRASE';
const CIPHER = 'aes-256-gcm';

export interface Encryption {
  cipher: string;
  /** The dataset that holds the key: the store's own, or one above it. */
  root: string;
  isLocked: boolean;
  asksForKey: boolean;
}

/** Undefined where the dataset is not encrypted. */
export function encryptionOf(name: string): Encryption | undefined {
  if (!isOpenZfs()) return undefined;
  const dataset = readDataset(name, ['encryption', 'encryptionroot', 'keystatus']);
  if (!dataset || dataset.text('encryption') === 'off') return undefined;
  const root = dataset.text('encryptionroot');
  return {
    cipher: dataset.text('encryption'),
    root,
    isLocked: dataset.text('keystatus') !== 'available',
    asksForKey: readDataset(root, ['keylocation'])?.text('keylocation') === 'prompt',
  };
}

/** What `zfs create` needs to encrypt. A passphrase goes to its input, never into an argument. */
export async function newEncryption(
  layout: Layout,
  keyFile: string | undefined,
): Promise<{ properties: Properties; input?: string }> {
  if (!isOpenZfs()) {
    throw zfsError(
      'zfs_unsupported',
      'this ZFS has no encryption',
      'Use OpenZFS 2.0 or later, or leave out --encrypt.',
    );
  }
  if (keyFile !== undefined) {
    const path = keyPath(layout, keyFile);
    return { properties: { encryption: CIPHER, keyformat: formatOf(path), keylocation: `file://${path}` } };
  }
  const passphrase = await obtainSecret(PASSPHRASE_VARIABLE, 'a passphrase for the store');
  assertPassphrase(Buffer.from(passphrase), 'the passphrase');
  if (passphrase !== (await obtainSecret(PASSPHRASE_VARIABLE, 'the passphrase again'))) {
    throw zfsError('invalid_encryption_key', 'the two passphrases differ', 'Try again.');
  }
  return {
    properties: { encryption: CIPHER, keyformat: 'passphrase', keylocation: 'prompt' },
    input: `${passphrase}\n`,
  };
}

export async function loadKey(layout: Layout, { root, asksForKey }: Encryption, keyFile?: string): Promise<void> {
  const location = keyFile === undefined ? [] : ['-L', `file://${keyPath(layout, keyFile)}`];
  const asks = asksForKey && keyFile === undefined;
  const input = asks ? `${await obtainSecret(PASSPHRASE_VARIABLE, `the passphrase of ${root}`)}\n` : '';
  const args = ['load-key', ...location, root];
  const { ok, stderr } = attempt('zfs', args, input);
  if (ok) return;
  if (/open key material/i.test(stderr)) {
    const where = readDataset(root, ['keylocation'])?.text('keylocation').replace('file://', '');
    const hint = 'Put the file back, or say where it is with --key-file.';
    throw zfsError('key_unavailable', `the key of ${root} cannot be read from ${keyFile ?? where}`, hint);
  }
  if (!/incorrect key|passphrase too|key too/i.test(stderr)) throw failureOf(['zfs', ...args], stderr);
  throw zfsError('wrong_encryption_key', `that is not the key of ${root}`, 'Check the passphrase or the key file.');
}

function keyPath({ root }: Layout, keyFile: string): string {
  const path = realpathSync(keyFile);
  refuseExposed(path);
  if (!path.startsWith(`${root}/`)) return path;
  throw zfsError('invalid_encryption_key', `${path} would be locked inside the store`, 'Keep the key somewhere else.');
}

function formatOf(path: string): 'raw' | 'hex' | 'passphrase' {
  const bytes = readInputFile(path, 64 * KiB);
  if (bytes.length === 32) return 'raw';
  if (/^[0-9a-f]{64}\n?$/i.test(bytes.toString('latin1'))) return 'hex';
  assertPassphrase(bytes.at(-1) === 0x0a ? bytes.subarray(0, -1) : bytes, path);
  return 'passphrase';
}

// ZFS reads one line, so whatever followed a break would silently be no part of the key.
function assertPassphrase(bytes: Buffer, what: string): void {
  if (bytes.length >= 8 && bytes.length <= 512 && !bytes.includes(0x0a) && !bytes.includes(0)) return;
  throw zfsError(
    'invalid_encryption_key',
    `${what} is not one line of 8 to 512 bytes`,
    'Use such a passphrase, or a key file of 32 random bytes or 64 hex digits.',
  );
}
