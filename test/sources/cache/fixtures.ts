import { createHash } from 'node:crypto';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import type { RequestListener } from 'node:http';
import { join } from 'node:path';

import { expect } from 'chai';

import { type CacheIndex, INDEX_FILE, INDEX_KIND } from '../../../src/sources/cache/cache-index.js';
import { archivePath, type Entry } from '../../../src/sources/entry.js';
import { signDocument } from '../../../src/sources/signed-document.js';
import { openSigningKey } from '../../../src/trust/signing-key.js';
import { axiomAsync } from '../../support/cli.js';
import { quick } from '../../support/quick.js';
import { scratch } from '../../support/scratch.js';
import { copyStore, TestStore, writePackage } from '../../support/store.js';
import { serveHttps, staticFiles, testAuthority, type TestServer } from '../../support/tls.js';

export interface Key {
  id: string;
  priv: string;
  pub: string;
}

interface World {
  /** Holds app (which needs lib ^1), lib 1.0, lib 1.1 and tool, all signed by `packager`. */
  publisher: TestStore;
  /** Trusts both keys, and holds nothing. */
  consumer: TestStore;
  packager: Key;
  cacheKey: Key;
  /** All of `publisher`, pushed with `cacheKey`. */
  folder: string;
}

let made: World | undefined;

/** Made once. A test changes only copies. */
export function world(): World {
  if (made) return made;
  const publisher = TestStore.create();
  const cacheKey = publisher.trustKey('cache-key');
  const packager = publisher.trustKey('packager');
  const consumer = copyStore(publisher);
  const app = writePackage('app', '1.0', { deps: { lib: '^1.0' } });
  publisher.importSigned(app, writePackage('lib', '1.0'), writePackage('lib', '1.1'), writePackage('tool'));
  const folder = join(scratch(), 'cache');
  publisher.ok('cache-push', folder, '--key', cacheKey.priv);
  return (made = { publisher, consumer, packager, cacheKey, folder });
}

export function readIndex(folder: string): CacheIndex {
  return JSON.parse(readFileSync(join(folder, INDEX_FILE), 'utf8').split('\n')[1]);
}

export function labelsOf(packages: { name: string; version: string }[]): string[] {
  return packages.map(({ name, version }) => `${name} ${version}`);
}

/** A copy of the world's cache, served over TLS, that a test can make misbehave. */
export class MockCache {
  readonly folder = join(scratch(), 'cache');
  readonly honest = staticFiles(this.folder);
  handler: RequestListener = this.honest;
  server: TestServer;

  static async start(): Promise<MockCache> {
    const cache = new MockCache();
    cpSync(world().folder, cache.folder, { recursive: true });
    cache.server = await serveHttps((request, response) => cache.handler(request, response));
    return cache;
  }

  get archiveRequests(): string[] {
    return this.server.requests.filter((path) => path.includes('archives'));
  }

  entry(name: string, version = '1.0', index = readIndex(this.folder)): Entry {
    return index.packages.find(({ metadata }) => metadata.name === name && metadata.version === version);
  }

  archive(name: string, version?: string): string {
    return join(this.folder, archivePath(this.entry(name, version)));
  }

  /** Adds an archive under its own hash, and returns how an entry would name it. */
  add(bytes: Uint8Array): Entry['archive'] {
    const archive = { sha256: createHash('sha256').update(bytes).digest('hex'), size: bytes.length };
    writeFileSync(join(this.folder, archivePath({ archive })), bytes);
    return archive;
  }

  /** Changes the index, and signs the result. */
  async resign(edit: (index: CacheIndex) => unknown, key = world().cacheKey): Promise<void> {
    const index = readIndex(this.folder);
    edit(index);
    const publisher = { key: await openSigningKey(key.priv) };
    writeFileSync(join(this.folder, INDEX_FILE), signDocument(INDEX_KIND, index, publisher));
  }

  onArchives(handler: RequestListener): void {
    this.handler = (request, response) => (request.url.includes('archives') ? handler : this.honest)(request, response);
  }
}

/** Lists the caches in cache.yaml, last first, with priorities that put them back in order. */
export function configure(store: TestStore, caches: MockCache[], more: object = {}): TestStore {
  const settings = caches.map(({ server }, at) => ({
    url: server.url,
    priority: 100 - at,
    trust: 'cache-key',
    ca: testAuthority().caFile,
    ...more,
  }));
  writeFileSync(store.path('etc/cache.yaml'), JSON.stringify({ caches: settings.toReversed() }), { mode: 0o644 });
  return store;
}

export function consumerOf(...caches: MockCache[]): TestStore {
  return configure(copyStore(world().consumer), caches);
}

/** Runs the CLI with `--json`, while this process goes on serving. */
export function run(store: TestStore, ...args: string[]) {
  return quick(store).run(...args);
}

/** As `run`, in a process of its own: for races, signals and standard error. */
export function start(store: TestStore, ...args: string[]): ReturnType<typeof axiomAsync> {
  return axiomAsync(['--json', '--root', store.root, ...args]);
}

export function refusalsOf(store: TestStore): string[] {
  return store.events().flatMap(({ type, data }) => (type.endsWith('.refused') ? `${type} ${data.code}` : []));
}

export function expectNothingImported(store: TestStore): void {
  expect([readdirSync(store.path('store/pkg')), readdirSync(store.path('store/tmp'))]).to.eql([[], []]);
  expect(store.events().map(({ type }) => type)).not.to.include('package.imported');
}
