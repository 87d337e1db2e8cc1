import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { nodeCrypto } from '../../src/crypto/node.js';
import { leafHash } from '../../src/events/tlog/merkle.js';
import { formatNote } from '../../src/events/tlog/note.js';
import { blobPath, HashTiles, packBundle, TILE_WIDTH, tilePath } from '../../src/events/tlog/tiles.js';
import { keyIdOf, publicKeyPem } from '../../src/trust/key-id.js';
import { fileWith, Forge, newKey } from '../audit/log/forge.js';
import { expectFailure, expectOk } from '../support/cli.js';
import { inProcess } from '../support/in-process.js';
import { QuickStore } from '../support/quick.js';
import { scratch } from '../support/scratch.js';

/** Axiom takes this spelling of 127.0.0.1 for another machine, so a guard can be tested with nothing leaving this one. */
export const NOT_PLAINLY_LOOPBACK = '[::ffff:127.0.0.1]';

const NO_STORE = { root: join(scratch(), 'no-store') };

/** A host whose log is written by hand, and published to a folder. */
export class ForgedHost {
  constructor(name, size = 3, parent = scratch(), envelope = {}) {
    this.name = name;
    this.folder = join(parent, name);
    this.log = new Forge();
    this.log.add(
      'store.created',
      { origin: `logs.example.org/${name}`, log_key: this.log.key.base64, backend: 'dir' },
      envelope,
    );
    while (this.log.records.length < size)
      this.log.add('command.invoked', { command: 'list', arguments: [] }, envelope);
    this.key = fileWith(publicKeyPem(this.log.key.publicKey));
    this.publish();
  }

  publish(log = this.log, checkpoint = log.checkpoint()) {
    this.log = log;
    rmSync(this.folder, { recursive: true, force: true });
    const put = (path, bytes) => {
      mkdirSync(dirname(join(this.folder, path)), { recursive: true });
      writeFileSync(join(this.folder, path), bytes);
    };
    const hashes = new HashTiles(nodeCrypto);
    for (const record of log.records) hashes.tree.add(leafHash(nodeCrypto, record));
    for (const tile of [...hashes.takeFull(), ...hashes.partial()]) put(tilePath(tile), tile.bytes);
    for (let index = 0; index * TILE_WIDTH < log.records.length; index++) {
      const records = log.records.slice(index * TILE_WIDTH, (index + 1) * TILE_WIDTH);
      put(
        tilePath({ level: 'entries', index, width: records.length }),
        packBundle(records.map((record) => Buffer.from(record))),
      );
    }
    for (const [digest, bytes] of log.blobs) put(blobPath(digest), bytes);
    put('checkpoint', formatNote(checkpoint));
    return this;
  }

  grow(count = 1, command = 'list') {
    return this.publish(this.log.fill(count, command));
  }

  /** Returns the new key's id. */
  trustKey(name = 'signer', envelope = {}) {
    const key = newKey();
    const id = keyIdOf(key.publicKey);
    this.publish(this.log.add('key.added', { id, name, public_key: key.base64 }, envelope));
    return id;
  }

  /** An event that no command would write: it stops trusting a key that was never trusted. */
  forbid() {
    return this.publish(this.log.add('key.removed', { id: '0123456789ABCDEF' }));
  }
}

/** A fleet whose commands run inside this process, one at a time. */
export class TestFleet {
  constructor(place = join(scratch(), 'fleet.db')) {
    this.place = place;
  }

  run = (...args) => inProcess(NO_STORE, ...args, '--fleet', this.place);
  json = async (...args) => expectOk(await this.run(...args)).json;
  fails = async (status, code, ...args) => expectFailure(await this.run(...args), status, code);

  add(host, ...flags) {
    return this.json('fleet', 'add', host.name, host.source ?? host.folder, '--key', host.key, ...flags);
  }

  /** The exit status, each host's status, and the new alerts as `host kind`. */
  async sync(...flags) {
    const { status, json, stdout } = await this.run('fleet', 'sync', ...flags);
    if (json.error) throw new Error(stdout);
    return {
      exit: status,
      statuses: Object.fromEntries(json.hosts.map((host) => [host.name, host.status])),
      alerts: json.alerts.map(({ host, kind }) => `${host} ${kind}`).sort(),
    };
  }

  async status(name) {
    return (await this.json('fleet', 'status', name))[0];
  }

  async export(name, ...flags) {
    const path = join(scratch(), 'export.jsonl');
    await this.json('fleet', 'export', name, '--output', path, ...flags);
    return path;
  }

  async records(name, ...flags) {
    return readFileSync(await this.export(name, ...flags), 'utf8')
      .split('\n')
      .filter((line) => line.startsWith('{"event"'));
  }
}

/** A real store, which the fleet reads in place. */
export async function realHost(name) {
  const store = await QuickStore.create();
  return Object.assign(store, { name, source: store.path(), key: fileWith(readFileSync(store.path('log/log.pub'))) });
}

export async function signer(name = 'signer') {
  const base = join(scratch(), name);
  const { id } = await new QuickStore().json('key-generate', '--output', base);
  const sign = async (directory) =>
    (await new QuickStore().ok('sign', directory, '--key', `${base}.priv`)) && directory;
  return { id, pub: `${base}.pub`, priv: `${base}.priv`, sign };
}
