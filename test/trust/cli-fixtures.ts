import { generateKeyPairSync } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { parse, stringify } from 'yaml';

import { publicKeyPem } from '../../src/trust/key-id.js';
import { privateKeyPem } from '../../src/trust/private-key-file.js';
import { signingKeyOf } from '../../src/trust/signing-key.js';
import { scratch } from '../support/scratch.js';
import { writePackage } from '../support/store.js';

/** What `key-generate` writes, without the time it takes to start a process. */
export function keyFiles(name = 'key') {
  const { privateKey } = generateKeyPairSync('ed25519');
  const { id, publicKey } = signingKeyOf(privateKey);
  const base = join(scratch(), name);
  writeFileSync(`${base}.priv`, privateKeyPem(privateKey), { mode: 0o600 });
  writeFileSync(`${base}.pub`, publicKeyPem(publicKey));
  return { id, priv: `${base}.priv`, pub: `${base}.pub` };
}

export async function trusted(store, name) {
  const key = keyFiles(name);
  await store.ok('key-add', key.pub);
  return key;
}

export async function signedPackage(store, name, key, ...flags) {
  const directory = writePackage(name);
  await store.ok('sign', directory, '--key', key.priv, ...flags);
  return directory;
}

export function editYaml(path, edit) {
  const value = parse(readFileSync(path, 'utf8'));
  edit(value);
  writeFileSync(path, stringify(value));
}

export function setPolicy(store, text) {
  writeFileSync(store.path('etc/policy.yaml'), text, { mode: 0o644 });
}

/** The codes of a check that has to fail. */
export async function findingsOf(store, ...args) {
  const { status, json } = await store.run(...args);
  return status === 3 && json.ok === false ? json.findings.map(({ code }) => code) : { status, json };
}
