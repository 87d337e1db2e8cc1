import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { axiomAsync, expectFailure, expectOk, NOBODY } from '../../support/cli.js';
import { quick } from '../../support/quick.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { expectSound, overwrite, TestStore } from '../../support/store.js';
import { serveProxy } from '../../support/tls.js';
import { configure, consumerOf, labelsOf, MockCache, run, world } from './fixtures.js';

describe('fetching from a cache', () => {
  let cache: MockCache;

  before(function () {
    requires(this, 'openssl');
  });
  beforeEach(async () => (cache = await MockCache.start()));
  afterEach(() => cache.server.close());

  it('brings dependencies, downloads nothing twice, and replaces a damaged copy', async () => {
    const store = consumerOf(cache);
    const fetched = expectOk(await run(store, 'cache-fetch', 'app')).json;
    expect(labelsOf(fetched)).to.eql(['app 1.0', 'lib 1.1']);
    const types = store.events().map(({ type }) => type);
    expect(types.slice(-4)).to.eql([
      'cache.configured',
      'cache.index_accepted',
      'package.imported',
      'package.imported',
    ]);

    overwrite(join(fetched[1].path, 'root/bin/lib'), 'damaged', 0o555);
    const again = expectOk(await run(store, 'cache-fetch', 'app')).json;
    expect(again.map(({ outcome }) => outcome)).to.eql(['unchanged', 'healed']);
    expect(cache.archiveRequests).to.have.length(3);
    expectSound(store);
  });

  it('takes versions that no one environment could hold, and ids', async () => {
    const { json } = expectOk(
      await run(consumerOf(cache), 'cache-fetch', 'lib@1.0', 'lib', cache.entry('tool').id.slice(0, 12)),
    );
    expect(labelsOf(json)).to.eql(['lib 1.0', 'lib 1.1', 'tool 1.0']);
  });

  it('goes through HTTPS_PROXY, and leaves dependencies out on request', async () => {
    const proxy = await serveProxy();
    const args = ['cache-fetch', 'app', '--no-deps', '--json', '--root', consumerOf(cache).root];
    const result = await axiomAsync(args, { env: { HTTPS_PROXY: proxy.url } });
    await proxy.close();
    // The index and the package share one tunnel.
    expect([labelsOf(expectOk(result).json), proxy.requests.length]).to.eql([['app 1.0'], 1]);
  });

  it('never takes a package that only claims to provide the name asked for', async () => {
    await cache.resign((index) => cache.entry('tool', '1.0', index).metadata.provides.push('sudo'));
    expectFailure(await run(consumerOf(cache), 'cache-fetch', 'sudo'), 1, 'package_not_found');
  });

  it('resolves a profile with what it lacks, in one change', async () => {
    const store = consumerOf(cache);
    await quick(store).ok('profile-create', 'tools');
    await quick(store).ok('profile-add-package', 'tools', 'app', 'lib@1.0');
    expectOk(await run(store, 'resolve', 'tools', '--fetch'));
    const { op } = store.events().at(-1);
    const types = store.events().flatMap((event) => (event.op === op ? event.type : []));
    expect(types).to.eql(['cache.index_accepted', 'package.imported', 'package.imported', 'profile.resolved']);
    await quick(store).ok('realize', 'tools', 'tools');
    expect(String(execFileSync(store.path('env/tools/bin/lib')))).to.equal('lib 1.0\n');
  });

  it('lets any user search and preview, and writes nothing', async function () {
    requires(this, 'root');
    const store = consumerOf(cache);
    const before = readFileSync(store.path('log/events.db'));
    const asNobody = (...args: string[]) => axiomAsync(['--json', '--root', store.root, ...args], NOBODY);
    expect(labelsOf(expectOk(await asNobody('search', '--remote', 'LIB')).json)).to.eql(['lib 1.0', 'lib 1.1']);
    expect(labelsOf(expectOk(await asNobody('cache-fetch', 'app', '--dry-run')).json)).to.eql(['app 1.0', 'lib 1.1']);
    expectFailure(await asNobody('cache-fetch', 'app'), 4, 'not_owner');
    await cache.resign((index) => (index.expires = index.created));
    expectFailure(await run(store, 'search', '--remote', 'lib'), 3, 'index_expired');
    expect(readFileSync(store.path('log/events.db')).equals(before)).to.equal(true);
    expect(cache.archiveRequests).to.eql([]);
  });

  it("accepts a key that the cache's root certified, and frees the serial when that key is revoked", async () => {
    const { publisher, cacheKey } = world();
    const store = consumerOf(cache);
    const pushAs = (name: string): string => {
      const base = join(scratch(), name);
      const { id } = publisher.json('key-generate', '--output', base);
      const terms = ['--release', name, '--expires', 'in 2 days', '--output', `${base}.cert`];
      publisher.ok('key-certify', `${base}.pub`, '--key', cacheKey.priv, ...terms);
      publisher.ok('cache-push', cache.folder, '--key', `${base}.priv`, '--cert', `${base}.cert`);
      return id;
    };
    const byRoot = readFileSync(join(cache.folder, 'index.jsonl'));
    const stolen = pushAs('stolen');
    expectOk(await run(store, 'cache-fetch', 'tool'));
    writeFileSync(join(cache.folder, 'index.jsonl'), byRoot);
    expectFailure(await run(store, 'cache-fetch', 'app'), 3, 'index_rolled_back');
    await quick(store).ok('key-revoke', stolen, '--yes', '--reason', 'stolen');
    expectOk(await run(store, 'cache-fetch', 'app'));
  });

  it('asks for a cache, and for its key, before it asks the network', async () => {
    const store = TestStore.create();
    expectFailure(await run(store, 'cache-fetch', 'app'), 1, 'no_caches');
    expectFailure(await run(configure(store, [cache]), 'cache-fetch', 'app'), 3, 'cache_key_unknown');
    expect(cache.server.requests).to.eql([]);
  });
});
