// Many hosts' published logs, from one process and no disk. Each is one real store's log under a key and an origin of
// its own, made when it is asked for. Signing is most of that cost, so only the records that vouch for the others are
// signed: these logs pass `fleet sync`, and would fail `fleet sync --full`.
import { createPrivateKey, hash, sign } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';

import Sqlite from 'better-sqlite3';

import { nodeCrypto, rawPublicKey } from '../src/crypto/node.js';
import { canonicalJson } from '../src/events/canonical-json.js';
import { NO_PREVIOUS, sealRecord } from '../src/events/record.js';
import { signCheckpoint } from '../src/events/tlog/checkpoint.js';
import { GrowingTree, leafHash } from '../src/events/tlog/merkle.js';
import { formatNote, formatVkey, noteKey } from '../src/events/tlog/note.js';
import { blobPath, packBundle, TILE_WIDTH, tilePath } from '../src/events/tlog/tiles.js';

const PKCS8_PREFIX = Buffer.from('302e020100300506032b657004220420', 'hex');
const WINDOW = 1024;
const MOST_KEPT = 600;

const [database, certFile, keyFile, count] = process.argv.slice(2);
const template = new Sqlite(database, { readonly: true });
const records = template.prepare<[], string>('SELECT record FROM events ORDER BY seq').pluck().all();
const events = records.map((record) => JSON.parse(record).event);
const blobRows = template.prepare<[], [string, Buffer]>('SELECT digest, bytes FROM blobs').raw().all();
const blobs = new Map(blobRows.map(([digest, bytes]) => [blobPath(digest), bytes]));

function identityOf(name: string) {
  const key = createPrivateKey({
    key: Buffer.concat([PKCS8_PREFIX, hash('sha256', name, 'buffer')]),
    format: 'der',
    type: 'pkcs8',
  });
  return {
    origin: `logs.example.org/${name}`,
    publicKey: rawPublicKey(key),
    sign: (data: Uint8Array) => sign(null, data, key),
  };
}

function filesOf(name: string): Map<string, Uint8Array> {
  const identity = identityOf(name);
  const { origin, publicKey } = identity;
  const tree = new GrowingTree(nodeCrypto);
  let prev = NO_PREVIOUS;
  const own = events.map((event, seq) => {
    const data = seq === 0 ? { ...event.data, origin, log_key: Buffer.from(publicKey).toString('base64') } : event.data;
    const isSigned = seq === 0 || seq === events.length - 1 || seq % WINDOW === WINDOW - 1;
    const record = isSigned
      ? sealRecord({ ...event, prev, data }, identity.sign)
      : records[seq].replace(`"prev":${canonicalJson(event.prev)}`, `"prev":"${prev}"`);
    const leaf = Buffer.from(leafHash(nodeCrypto, record));
    tree.add(leaf);
    prev = leaf.toString('hex');
    return Buffer.from(record);
  });
  const checkpoint = signCheckpoint(nodeCrypto, origin, { size: tree.size, root: tree.root() }, identity);
  const files = new Map<string, Uint8Array>([['checkpoint', Buffer.from(formatNote(checkpoint))]]);
  for (let index = 0; index * TILE_WIDTH < own.length; index++) {
    const entries = own.slice(index * TILE_WIDTH, (index + 1) * TILE_WIDTH);
    files.set(tilePath({ level: 'entries', index, width: entries.length }), packBundle(entries));
  }
  return files;
}

const recent = new Map<string, Map<string, Uint8Array>>();
const checkpoints = new Map<string, Uint8Array | undefined>();
let requests = 0;

function fileOf(name: string, path: string): Uint8Array | undefined {
  const known = path === 'checkpoint' ? checkpoints.get(name) : blobs.get(path);
  if (known) return known;
  const files = recent.get(name) ?? filesOf(name);
  recent.set(name, files);
  checkpoints.set(name, files.get('checkpoint'));
  if (recent.size > MOST_KEPT) recent.delete([...recent.keys()][0]);
  return files.get(path);
}

const server = createServer({ cert: readFileSync(certFile), key: readFileSync(keyFile) }, (request, response) => {
  const [, name, ...path] = (request.url ?? '').split('/');
  const bytes = fileOf(name, path.join('/'));
  requests++;
  response.writeHead(bytes ? 200 : 404).end(bytes);
});
server.listen(0, '127.0.0.1', () => {
  const { port } = server.address() as { port: number };
  const hosts = Array.from({ length: Number(count) }, (_, index) => {
    const name = `host${index}`;
    const { origin, publicKey } = identityOf(name);
    return {
      name,
      source: `https://127.0.0.1:${port}/${name}`,
      key: formatVkey(noteKey(nodeCrypto, 'log', origin, publicKey)),
    };
  });
  process.send?.(hosts);
});
process.on('message', () => {
  process.send?.(requests);
  requests = 0;
});
process.on('disconnect', () => process.exit());
