import { createHash, createPrivateKey, generateKeyPairSync, sign } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { exportInMemory } from '../../../src/audit/log/export-source.js';
import { verifyLog } from '../../../src/audit/log/verify.js';
import { nodeCrypto, rawPublicKey } from '../../../src/crypto/node.js';
import { canonicalJson } from '../../../src/events/canonical-json.js';
import { signCheckpoint } from '../../../src/events/tlog/checkpoint.js';
import { GrowingTree, leafHash } from '../../../src/events/tlog/merkle.js';
import { newOperationId } from '../../../src/operations/context.js';
import { mutate } from '../../../src/operations/mutate.js';
import { Layout } from '../../../src/store/layout.js';
import { silentReporter } from '../../../src/system/reporter.js';
import { scratch } from '../../support/scratch.js';

export const ORIGIN = 'logs.example.org/test';
export const sha256 = (data) => createHash('sha256').update(data).digest('hex');
export const hashOf = (record) => sha256(Buffer.concat([Buffer.of(0), Buffer.from(record)]));

export function newKey(privateKey = generateKeyPairSync('ed25519').privateKey) {
  const publicKey = rawPublicKey(privateKey);
  return { publicKey, base64: Buffer.from(publicKey).toString('base64'), sign: (data) => sign(null, data, privateKey) };
}

export function logKeyOf(store) {
  return newKey(createPrivateKey(readFileSync(store.path('log/private/log.key'))));
}

export function frame(body, key) {
  return `{"event":${body},"sig":"${key.sign(Buffer.from(`axiom-event-v1\n${body}`)).toString('base64')}"}`;
}

/** Writes logs as the holder of a log key could, with no rule in the way. */
export class Forge {
  records = [];
  blobs = new Map();

  constructor(key = newKey()) {
    this.key = key;
    this.firstKey = key;
  }

  static create(size = 1, key?) {
    const forge = new Forge(key);
    forge.add('store.created', { origin: ORIGIN, log_key: forge.key.base64, backend: 'dir' });
    return forge.fill(size - 1);
  }

  /** A store's log, with its key, to go on from. */
  static copyOf(store) {
    const forge = new Forge(logKeyOf(store));
    store.sql((database) => {
      forge.records = database.prepare('SELECT record FROM events ORDER BY seq').pluck().all();
      forge.blobs = new Map(database.prepare('SELECT digest, bytes FROM blobs').raw().all());
    });
    return forge;
  }

  /** Its first `size` records. */
  until(size) {
    return Object.assign(new Forge(), this, { records: this.records.slice(0, size), blobs: new Map(this.blobs) });
  }

  event(seq) {
    return JSON.parse(this.records.at(seq)).event;
  }

  add(type, data, envelope = {}, spell = canonicalJson) {
    const seq = this.records.length;
    const prev = seq === 0 ? '0'.repeat(64) : hashOf(this.records.at(-1));
    const actor = { uid: 0, user: 'root', host: 'web1.example.org' };
    const time = new Date().toISOString();
    this.records.push(frame(spell({ v: 1, seq, prev, time, op: 'op', actor, type, data, ...envelope }), this.key));
    return this;
  }

  fill(count, command = 'list') {
    for (let i = 0; i < count; i++) this.add('command.invoked', { command, arguments: [`é\ufffd${i}`] });
    return this;
  }

  rotate() {
    const next = newKey();
    this.add('log.key_rotated', { log_key: next.base64 });
    this.key = next;
    return this;
  }

  blob(content) {
    const bytes = Buffer.from(typeof content === 'string' ? content : canonicalJson(content));
    this.blobs.set(`sha256:${sha256(bytes)}`, bytes);
    return `sha256:${sha256(bytes)}`;
  }

  checkpoint(size = this.records.length, key = this.key, origin = this.event(0).data.origin) {
    const tree = new GrowingTree(nodeCrypto);
    for (const record of this.records.slice(0, size)) tree.add(leafHash(nodeCrypto, record));
    return signCheckpoint(nodeCrypto, origin, { size, root: tree.root() }, key);
  }

  /** Every blob comes first, so that any record may be moved. */
  export(records = this.records) {
    const blobs = [...this.blobs].map(([blob, bytes]) => JSON.stringify({ blob, base64: bytes.toString('base64') }));
    return Buffer.concat([...blobs, ...records].flatMap((line) => [Buffer.from(line), Buffer.from('\n')]));
  }

  verify(options = {}) {
    return verifyBytes(this.export(), options);
  }
}

export function verifyBytes(bytes, options = {}) {
  return verifyLog(nodeCrypto, exportInMemory(bytes), options);
}

export function findingsOf(report) {
  return report.findings.map(({ code, seq }) => `${code}@${seq}`);
}

export function fileWith(content, name = 'file') {
  const path = join(scratch(), name);
  writeFileSync(path, content);
  return path;
}

export function contextOf(store) {
  return { layout: new Layout(store.root), reporter: silentReporter, command: 'test', op: newOperationId() };
}

/** Brings a store's log to `size` events in one commit of the real write path. */
export function growTo(store, size, command = 'list') {
  return mutate(contextOf(store), (change) => {
    while (change.nextSeq() < size) change.emit({ type: 'command.invoked', data: { command, arguments: [] } });
  });
}

/** Adds an event that the store's own key signs, with `blobs` by their names in it, and returns its number. */
export function appendForged(store, type, data, blobs?) {
  const forge = Forge.copyOf(store);
  const known = new Set(forge.blobs.keys());
  const named = Object.entries(blobs ?? {}).map(([name, content]) => [name, forge.blob(content)]);
  forge.add(type, blobs ? { ...data, blobs: { ...data.blobs, ...Object.fromEntries(named) } } : data);
  const seq = forge.records.length - 1;
  store.sql((database) => {
    for (const [digest, bytes] of forge.blobs)
      if (!known.has(digest)) database.prepare('INSERT INTO blobs VALUES (?, ?)').run(digest, bytes);
    database.prepare('INSERT INTO events (seq, record) VALUES (?, ?)').run(seq, forge.records[seq]);
  });
  store.ok('log', 'rebuild');
  return seq;
}
