// The keyrings that people give for an apt repository.
import type { Key } from 'openpgp';

import { fingerprintOf, invalidKeyring, type KeyringFile, readKeys } from '../../crypto/openpgp.js';
import { concatBytes } from '../../system/bytes.js';
import { readInputFile } from '../../system/files.js';
import { MiB } from '../../system/sizes.js';
import { abridge } from '../../validation/text.js';

export type { KeyringFile };

const MAX_KEYRING_BYTES = 4 * MiB;

export function readKeyringFile(path: string): KeyringFile {
  return { name: path, bytes: readInputFile(path, MAX_KEYRING_BYTES) };
}

/** Joins keyrings, armoured or not, into one binary keyring. `only` keeps the keys with those fingerprints. */
export async function joinKeyrings(files: readonly KeyringFile[], only?: readonly string[]): Promise<Uint8Array> {
  const keys = new Map<string, Key>();
  for (const file of files) {
    for (const key of await readKeys(file)) {
      // A revocation or a later expiry may be in only one of two copies of a key.
      const known = keys.get(fingerprintOf(key));
      keys.set(fingerprintOf(key), known ? await known.update(key) : key);
    }
  }
  const isWanted = (key: Key): boolean =>
    !only || key.getKeys().some((part) => only.includes(part.getFingerprint().toUpperCase()));
  const sorted = [...keys.keys()].sort().flatMap((each) => keys.get(each) ?? []);
  if (!sorted.some(isWanted)) throw invalidKeyring(abridge(files.map(({ name }) => name)), 'it has no usable key');
  return concatBytes(...sorted.filter(isWanted).map((key) => key.write()));
}

export async function keyringFingerprints(keyring: Uint8Array): Promise<string[]> {
  return (await readKeys({ name: 'the keyring', bytes: keyring })).map(fingerprintOf);
}
