import { createCipheriv, createPrivateKey, type KeyObject, pbkdf2Sync, randomBytes } from 'node:crypto';

import { readInputFile } from '../system/files.js';
import { decodeText } from '../validation/text.js';
import { keyError } from './errors.js';
import { obtainSecret, PASSPHRASE_VARIABLE, refuseExposed } from './secrets.js';
import { sshPrivateSeed } from './ssh-keys.js';

const PKCS8_PREFIX = Buffer.from('302e020100300506032b657004220420', 'hex');
const PEM_BLOCK = /-----BEGIN ((?:[A-Z]+ )?PRIVATE KEY)-----([^-]*)-----END \1-----/;

/** Reads an Ed25519 key in PKCS#8, with or without a passphrase, or in OpenSSH's form without one. */
export async function readPrivateKey(path: string): Promise<KeyObject> {
  const [, label, base64 = ''] = PEM_BLOCK.exec(decodeText(readInputFile(path), path)) ?? [];
  if (label === undefined) {
    throw keyError('key_malformed', `${path} is not a private key`, 'Name the .priv file from `axiom key-generate`.');
  }
  refuseExposed(path);
  const body = Buffer.from(base64, 'base64');
  const key =
    label === 'ENCRYPTED PRIVATE KEY'
      ? await decrypt(body, path)
      : fromPkcs8(label === 'OPENSSH PRIVATE KEY' ? fromOpenSsh(body, path) : body);
  if (key?.asymmetricKeyType === 'ed25519') return key;
  throw keyError('key_malformed', `${path} is not an Ed25519 private key`, 'Make one with `axiom key-generate`.');
}

function fromPkcs8(key: Buffer, passphrase?: string): KeyObject | undefined {
  try {
    return createPrivateKey({ key, format: 'der', type: 'pkcs8', passphrase });
  } catch {
    return undefined;
  }
}

async function decrypt(body: Buffer, path: string): Promise<KeyObject> {
  const key = fromPkcs8(body, await obtainSecret(PASSPHRASE_VARIABLE, `the passphrase of ${path}`));
  if (key) return key;
  throw keyError('passphrase_wrong', `${path}: the passphrase is wrong, or the file is damaged`, 'Try again.');
}

function fromOpenSsh(body: Buffer, path: string): Buffer {
  const seed = sshPrivateSeed(body);
  if (seed) return Buffer.concat([PKCS8_PREFIX, seed]);
  const message = `${path}: only an Ed25519 OpenSSH key without a passphrase can be read`;
  throw keyError('key_malformed', message, 'For a key with a passphrase, use `axiom key-generate --passphrase`.');
}

export function privateKeyPem(key: KeyObject, passphrase?: string): string {
  const plain = key.export({ format: 'der', type: 'pkcs8' });
  const label = passphrase === undefined ? 'PRIVATE KEY' : 'ENCRYPTED PRIVATE KEY';
  const base64 = (passphrase === undefined ? plain : encrypt(plain, passphrase)).toString('base64');
  return `-----BEGIN ${label}-----\n${base64.replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`;
}

const PBKDF2_ROUNDS = 600_000;
const OID = {
  pbes2: '2a864886f70d01050d',
  pbkdf2: '2a864886f70d01050c',
  hmacSha256: '2a864886f70d0209',
  aes256Cbc: '60864801650304012a',
};

/** PBES2 (RFC 8018). Node's own export stops at 2,048 rounds, which makes guessing a passphrase cheap. */
function encrypt(plain: Buffer, passphrase: string): Buffer {
  const salt = randomBytes(16);
  const iv = randomBytes(16);
  const cipher = createCipheriv('aes-256-cbc', pbkdf2Sync(passphrase, salt, PBKDF2_ROUNDS, 32, 'sha256'), iv);
  const rounds = Buffer.alloc(3);
  rounds.writeUIntBE(PBKDF2_ROUNDS, 0, 3);
  const derivation = sequence(octets(salt), der(0x02, rounds), algorithm(OID.hmacSha256, der(0x05)));
  const scheme = sequence(algorithm(OID.pbkdf2, derivation), algorithm(OID.aes256Cbc, octets(iv)));
  return sequence(algorithm(OID.pbes2, scheme), octets(Buffer.concat([cipher.update(plain), cipher.final()])));
}

/** One DER value of under 256 bytes. */
function der(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.from(body.length < 128 ? [tag, body.length] : [tag, 0x81, body.length]), body]);
}

const sequence = (...parts: Buffer[]): Buffer => der(0x30, ...parts);
const octets = (bytes: Buffer): Buffer => der(0x04, bytes);
const algorithm = (oid: string, parameters: Buffer): Buffer => sequence(der(0x06, Buffer.from(oid, 'hex')), parameters);
