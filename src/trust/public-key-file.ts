import * as z from 'zod';

import { isPrimeOrderPoint } from '../crypto/weak-keys.js';
import { fromBase64, fromHex } from '../system/bytes.js';
import type { AxiomError } from '../system/errors.js';
import { readInputFile } from '../system/files.js';
import { decodeText } from '../validation/text.js';
import { parseYaml } from '../validation/yaml.js';
import { keyError, trustError } from './errors.js';
import { keyIdOf, SPKI_PREFIX_BASE64 } from './key-id.js';
import { sshPublicKey } from './ssh-keys.js';

// The file's key_id is a label. The id that Axiom uses always comes from the key itself.
const yamlKey = z.looseObject({ key_id: z.string().optional(), key_data: z.string() });

export function readPublicKey(path: string): Uint8Array {
  return parsePublicKey(readInputFile(path), path);
}

/** Reads one Ed25519 public key: PEM, an OpenSSH line, or YAML with `key_id` and hex `key_data`. */
export function parsePublicKey(bytes: Uint8Array, path: string): Uint8Array {
  const text = decodeText(bytes, path);
  if (/-----BEGIN [A-Z ]*PRIVATE KEY-----|^\s*["']?(secret|private)_key["']?\s*:/m.test(text)) {
    throw keyError('key_is_private', `${path} holds a private key`, 'Keep it secret, and name the .pub file instead.');
  }
  const found = [...pemKeys(text), ...sshKeys(text)];
  if (found.length === 0 && /\bkey_data["']?\s*:/.test(text))
    found.push(fromHex(parseYaml(bytes, yamlKey, path).key_data));
  if (found.length > 1) throw malformed(path, `it holds ${found.length} keys, and one is expected`);
  const [key] = found;
  if (key?.length !== 32) throw malformed(path, 'it is not an Ed25519 public key');
  if (!isPrimeOrderPoint(key)) {
    const message = `${path}: key ${keyIdOf(key)} is not a point of prime order, so its signatures would prove nothing`;
    throw trustError('key_weak', message, 'Make a new key with `axiom key-generate`.');
  }
  return key;
}

function pemKeys(text: string): (Uint8Array | undefined)[] {
  return [...text.matchAll(/-----BEGIN PUBLIC KEY-----([^-]*)-----END PUBLIC KEY-----/g)].map(([, body = '']) => {
    const base64 = body.replace(/\s/g, '');
    return base64.startsWith(SPKI_PREFIX_BASE64) ? fromBase64(base64.slice(SPKI_PREFIX_BASE64.length)) : undefined;
  });
}

function sshKeys(text: string): (Uint8Array | undefined)[] {
  return [...text.matchAll(/^[^\S\n]*ssh-[\w-]+[^\S\n]+(\S+)/gm)].map(([, base64 = '']) => sshPublicKey(base64));
}

function malformed(path: string, cause: string): AxiomError {
  const hint = 'Give a PEM public key, an ssh-ed25519 line, or YAML with key_id and 64 hex digits of key_data.';
  return keyError('key_malformed', `${path}: ${cause}`, hint);
}
