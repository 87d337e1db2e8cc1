import { execFileSync, spawnSync } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { Point } from '@noble/ed25519';
import { expect } from 'chai';

import { toHex } from '../../src/system/bytes.js';
import { publicKeyPem } from '../../src/trust/key-id.js';
import { parsePkcs11Uri } from '../../src/trust/pkcs11-uri.js';
import { privateKeyPem } from '../../src/trust/private-key-file.js';
import { readPublicKey } from '../../src/trust/public-key-file.js';
import { openSigningKey, signingKeyOf } from '../../src/trust/signing-key.js';
import { failureOf, rejectionOf } from '../support/errors.js';
import { requires, skipBecause } from '../support/requires.js';
import { scratch } from '../support/scratch.js';

const pair = generateKeyPairSync('ed25519');
const key = signingKeyOf(pair.privateKey);
const pem = pair.publicKey.export({ format: 'pem', type: 'spki' });
const hex = toHex(key.publicKey);

function fileOf(contents) {
  const path = join(scratch(), 'key');
  writeFileSync(path, contents, { mode: 0o600 });
  return path;
}
const codeOf = (contents) => failureOf(() => readPublicKey(fileOf(contents))).code;

describe('public key files', () => {
  it('are written as OpenSSL writes them', () => {
    expect(publicKeyPem(key.publicKey)).to.equal(pem);
  });

  it('are read as PEM or YAML, however they were saved', () => {
    for (const text of [pem, `# release key\nkey_id: EXAMPLE0001\nkey_data: ${hex.toUpperCase()}\nowner: Ann\n`]) {
      const windows = `\ufeff${text.replaceAll('\n', '\r\n')}`;
      for (const contents of [text, text.trim(), windows, Buffer.from(windows, 'utf16le')]) {
        expect(toHex(readPublicKey(fileOf(contents)))).to.equal(hex);
      }
    }
  });

  it('are refused when private, of another kind, cut short or more than one', () => {
    expect(codeOf(pem + privateKeyPem(pair.privateKey))).to.equal('key_is_private');
    expect(codeOf(`key_data: ${hex}\nsecret_key: ${hex}\n`)).to.equal('key_is_private');
    const other = generateKeyPairSync('x25519').publicKey.export({ format: 'pem', type: 'spki' });
    for (const contents of ['', other, pem + pem, `key_data: ${hex.slice(2)}`, 'ssh-ed25519 AAAA']) {
      expect(codeOf(contents)).to.equal('key_malformed');
    }
  });

  it('are refused when the point is of small order, of mixed order or not canonical', () => {
    const orderTwo = `ec${'ff'.repeat(30)}7f`;
    const mixed = Point.fromHex(hex).add(Point.fromHex(orderTwo)).toHex();
    for (const weak of ['00'.repeat(32), `01${'00'.repeat(31)}`, orderTwo, mixed, `ee${'ff'.repeat(30)}7f`]) {
      expect(codeOf(`key_data: ${weak}`)).to.equal('key_weak');
    }
  });
});

describe('private key files', () => {
  afterEach(() => delete process.env.AXIOM_KEY_PASSPHRASE);

  it('are refused when others can read them', async () => {
    const path = fileOf(privateKeyPem(pair.privateKey));
    expect((await openSigningKey(path)).id).to.equal(key.id);
    for (const mode of [0o640, 0o604]) {
      chmodSync(path, mode);
      expect((await rejectionOf(openSigningKey(path))).code).to.equal('key_exposed');
    }
  });

  it('have to hold an Ed25519 private key', async () => {
    const other = generateKeyPairSync('ed448').privateKey.export({ format: 'pem', type: 'pkcs8' });
    for (const contents of [pem, other]) {
      expect((await rejectionOf(openSigningKey(fileOf(contents)))).code).to.equal('key_malformed');
    }
  });

  it('can have a passphrase, which OpenSSL also opens', async function () {
    requires(this, 'openssl');
    const path = fileOf(privateKeyPem(pair.privateKey, 'naïve horse'));
    process.env.AXIOM_KEY_PASSPHRASE = 'naïve horse';
    expect((await openSigningKey(path)).id).to.equal(key.id);
    const opened = execFileSync('openssl', ['pkey', '-in', path, '-pubout', '-passin', 'env:AXIOM_KEY_PASSPHRASE']);
    expect(opened.toString()).to.equal(pem);
    process.env.AXIOM_KEY_PASSPHRASE = 'wrong';
    expect((await rejectionOf(openSigningKey(path))).code).to.equal('passphrase_wrong');
  });

  it('can come from ssh-keygen', async function () {
    requires(this, 'ssh-keygen');
    if (spawnSync('id', ['-un']).status !== 0) skipBecause(this, 'ssh-keygen needs a user with an account');
    const path = join(scratch(), 'id');
    execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-C', 'key_data: a comment', '-f', path]);
    expect(toHex((await openSigningKey(path)).publicKey)).to.equal(toHex(readPublicKey(`${path}.pub`)));
    expect(codeOf(readFileSync(path))).to.equal('key_is_private');
  });
});

describe('PKCS#11 URIs', () => {
  it('are decoded into bytes', () => {
    const uri = parsePkcs11Uri('pkcs11:token=My%20token;id=%00%fF;type=private?module-path=/lib/a.so');
    expect(uri.get('token').toString()).to.equal('My token');
    expect(toHex(uri.get('id'))).to.equal('00ff');
    expect(uri.get('module-path').toString()).to.equal('/lib/a.so');
  });

  it("pass over a vendor's query attributes, ignore the case of names, and compare numbers by value", () => {
    const uri = parsePkcs11Uri('pkcs11:Type=Private;slot-id=007;library-version=3?x-a=1&x-a=2&vendor_b=&module-name=m');
    expect(Object.fromEntries([...uri].map(([name, value]) => [name, String(value)]))).to.deep.equal({
      type: 'Private',
      'slot-id': '7',
      'library-version': '3.0',
      'module-name': 'm',
    });
  });

  it('are refused when malformed, without repeating what might be a PIN', () => {
    for (const rest of [
      '?pin-value=8642',
      ';pin=8642',
      ';8642',
      ';id=%8642%',
      ';token=8642',
      ';type=8642',
      '?pin=8642',
      '?object=8642',
      ';x-a=8642',
      ';slot-id=x8642',
    ]) {
      const error = failureOf(() => parsePkcs11Uri(`pkcs11:token=a${rest}`));
      expect(error.code).to.equal('pkcs11_uri_invalid');
      expect(error.message + error.hint).not.to.include('8642');
    }
  });
});
