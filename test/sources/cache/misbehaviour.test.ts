import { appendFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { INDEX_FILE } from '../../../src/sources/cache/cache-index.js';
import { expectFailure, expectOk } from '../../support/cli.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { writePackage } from '../../support/store.js';
import {
  configure,
  consumerOf,
  expectNothingImported,
  labelsOf,
  MockCache,
  refusalsOf,
  run,
  start,
  world,
} from './fixtures.js';

function editFile(path: string, edit: (bytes: Buffer) => Buffer | string): void {
  writeFileSync(path, edit(readFileSync(path)));
}

/** Lists a package that nobody signed in place of `tool`, under an index that is in order. */
async function offerUnsignedTool(cache: MockCache): Promise<void> {
  const archive = join(scratch(), 'tool.tar.gz');
  world().publisher.ok('pack', writePackage('tool'), '--output', archive);
  await cache.resign((index) => (cache.entry('tool', '1.0', index).archive = cache.add(readFileSync(archive))));
}

const REFUSED: [situation: string, code: string, corrupt: (cache: MockCache) => unknown][] = [
  ['a page in place of the index', 'index_invalid', ({ folder }) => writeFileSync(join(folder, INDEX_FILE), '<p>\n')],
  [
    'an edited index',
    'signature_invalid',
    ({ folder }) => editFile(join(folder, INDEX_FILE), (bytes) => String(bytes).replace('The tool', 'Our tool')),
  ],
  [
    "an index by a trusted key that is not the cache's",
    'index_wrong_key',
    (cache) => cache.resign(() => 0, world().packager),
  ],
  ['an expired index', 'index_expired', (cache) => cache.resign((index) => (index.expires = index.created))],
  [
    'an index of an unknown format',
    'index_invalid',
    (cache) => cache.resign((index) => Object.assign(index, { format: 2 })),
  ],
  [
    'a dependency that cannot be read',
    'index_invalid',
    (cache) => cache.resign((index) => (cache.entry('app', '1.0', index).metadata.dependencies[0].version = '>>')),
  ],
  [
    'a redirect to plain HTTP',
    'insecure_url',
    (cache) =>
      (cache.handler = (_, response) =>
        response.writeHead(302, { location: cache.server.url.replace('https', 'http') }).end()),
  ],
  [
    'a changed archive',
    'archive_mismatch',
    (cache) => editFile(cache.archive('lib', '1.1'), (bytes) => bytes.fill(7, 40, 44)),
  ],
  ['more bytes than promised', 'archive_oversized', (cache) => appendFileSync(cache.archive('lib', '1.1'), 'x')],
  [
    'an older package under the id of a newer',
    'package_substituted',
    (cache) => cache.resign((index) => (cache.entry('lib', '1.1', index).archive = cache.entry('lib', '1.0').archive)),
  ],
  [
    'a package with the listed name and version, and other files',
    'package_substituted',
    async (cache) => {
      const [archive, other] = [join(scratch(), 'lib.tar.gz'), writePackage('lib', '1.1', { files: { other: '' } })];
      world().publisher.ok('pack', other, '--output', archive, '--key', world().packager.priv);
      await cache.resign((index) => (cache.entry('lib', '1.1', index).archive = cache.add(readFileSync(archive))));
    },
  ],
  [
    'a package listed under another name',
    'package_substituted',
    (cache) =>
      cache.resign((index) =>
        Object.assign(cache.entry('tool', '1.0', index).metadata, { name: 'lib', version: '1.9' }),
      ),
  ],
];

describe('a cache that misbehaves', () => {
  let cache: MockCache;
  let spare: MockCache;

  before(function () {
    requires(this, 'openssl');
  });
  beforeEach(async () => ([cache, spare] = [await MockCache.start(), await MockCache.start()]));
  afterEach(() => Promise.all([cache.server.close(), spare.server.close()]));

  for (const [situation, code, corrupt] of REFUSED) {
    it(`is refused for ${situation}, on the record, and nothing is imported`, async () => {
      await corrupt(cache);
      const store = consumerOf(cache);
      expectFailure(await run(store, 'cache-fetch', 'app'), 3, code);
      expect(refusalsOf(store)).to.eql([`cache.refused ${code}`]);
      expectNothingImported(store);
    });
  }

  it('is refused for a certificate that no trusted authority issued', async () => {
    const store = configure(consumerOf(), [cache], { ca: undefined });
    expectFailure(await run(store, 'cache-fetch', 'app'), 3, 'tls_untrusted');
    expect([refusalsOf(store), cache.server.requests]).to.eql([['cache.refused tls_untrusted'], []]);
  });

  it('cannot go back to an older index, or reuse a serial, even after a fetch that failed', async () => {
    const store = consumerOf(cache);
    expectFailure(await run(store, 'cache-fetch', 'absent'), 1, 'package_not_found');
    await cache.resign((index) => index.packages.pop());
    expectFailure(await run(store, 'cache-fetch', 'app'), 3, 'index_forked');
    await cache.resign((index) => index.serial--);
    store.ok('cache-remove', cache.server.url);
    expectFailure(await run(configure(store, [cache]), 'cache-fetch', 'app'), 3, 'index_rolled_back');
    expectNothingImported(store);
  });

  it('is not held to what an earlier key signed, or to an earlier failure', async () => {
    const store = consumerOf(cache);
    await cache.resign((index) => (index.serial = Number.MAX_SAFE_INTEGER));
    expectOk(await run(store, 'cache-fetch', 'tool'));
    await cache.resign((index) => (index.serial = 1), world().packager);
    expectFailure(await run(store, 'cache-fetch', 'app'), 3, 'index_wrong_key');
    expectOk(await run(configure(store, [cache], { trust: world().packager.id.toLowerCase() }), 'cache-fetch', 'app'));
  });

  it('cannot vouch for an unsigned package, and the next cache takes over', async () => {
    await offerUnsignedTool(cache);
    const store = consumerOf(cache);
    expectFailure(await run(store, 'cache-fetch', 'tool'), 3, 'signature_missing');
    expectNothingImported(store);
    expectOk(await run(configure(store, [cache, spare]), 'cache-fetch', 'tool'));
    expect(refusalsOf(store)).to.eql(['import.refused signature_missing', 'cache.refused signature_missing']);
  });

  it('gives way to the next cache when an archive cannot be unpacked', async () => {
    await cache.resign((index) => (cache.entry('lib', '1.1', index).archive = cache.add(Buffer.alloc(2000, 'x'))));
    const store = consumerOf(cache);
    const { code } = (await run(store, 'cache-fetch', 'app')).json.error;
    expectNothingImported(store);
    const { json } = expectOk(await run(configure(store, [cache, spare]), 'cache-fetch', 'app'));
    expect(labelsOf(json)).to.eql(['app 1.0', 'lib 1.1']);
    expect(refusalsOf(store)).to.eql([`import.refused ${code}`, `cache.refused ${code}`]);
    expect(spare.archiveRequests).to.have.length(1);
  });

  it('is asked four times while it answers 503, and then gives way to the next cache', async () => {
    cache.onArchives((_, response) => response.writeHead(503).end());
    const store = consumerOf(cache);
    expectFailure(await run(store, 'cache-fetch', 'tool'), 1, 'server_unavailable');
    expect(cache.archiveRequests).to.have.length(4);
    expectOk(await run(configure(store, [cache, spare]), 'cache-fetch', 'tool'));
    expect(refusalsOf(store)).to.eql([]);
  });

  it('cannot force an older version by losing the newest', async () => {
    rmSync(cache.archive('lib', '1.1'));
    const store = consumerOf(cache);
    expectFailure(await run(store, 'cache-fetch', 'app'), 1, 'http_not_found');
    expect(refusalsOf(store)).to.eql([]);
    expectNothingImported(store);
  });

  it('cannot leave a store on the version that it already has by losing the newest', async () => {
    const store = consumerOf(cache);
    expectOk(await run(store, 'cache-fetch', 'lib@1.0'));
    rmSync(cache.archive('lib', '1.1'));
    expectFailure(await run(store, 'cache-fetch', 'app'), 1, 'http_not_found');
  });

  it('loses only the package that it got wrong to the next cache', async () => {
    editFile(cache.archive('lib', '1.1'), (bytes) => bytes.fill(7, 40, 44));
    const store = consumerOf(cache, spare);
    const { json, stderr } = expectOk(await start(store, 'cache-fetch', 'app'));
    expect(labelsOf(json)).to.eql(['app 1.0', 'lib 1.1']);
    expect(stderr).to.include(cache.server.url);
    const sources = store.events().flatMap(({ data }) => (data.source ? new URL(data.source).origin : []));
    expect(sources).to.have.members([cache.server.url, spare.server.url]);
    expect(refusalsOf(store)).to.eql(['cache.refused archive_mismatch']);
  });

  it('is asked again after cutting a body short', async () => {
    cache.onArchives((request, response) => {
      if (cache.archiveRequests.length > 2) return cache.honest(request, response);
      response
        .writeHead(200, { 'content-length': cache.entry('tool').archive.size })
        .write('x', () => response.destroy());
    });
    expectOk(await run(consumerOf(cache), 'cache-fetch', 'tool'));
    expect(cache.archiveRequests).to.have.length(3);
  });

  it('costs one timeout when it stalls, however much was wanted from it', async () => {
    const names = Array.from({ length: 20 }, (_, at) => `p${at}`);
    await cache.resign((index) => {
      const tool = cache.entry('tool');
      for (const name of names)
        index.packages.push({ ...tool, id: name.slice(1).padStart(64, '0'), metadata: { ...tool.metadata, name } });
    });
    cache.onArchives(() => undefined);
    const store = configure(consumerOf(), [cache], { timeout: 2 });
    expectFailure(await run(store, 'cache-fetch', ...names), 1, 'transfer_stalled');
    expect(cache.archiveRequests.length).to.be.within(2, 6);
    expectNothingImported(store);
  });

  it('is passed over when it is down', async () => {
    const store = consumerOf(cache, spare);
    await cache.server.close();
    expect(labelsOf(expectOk(await run(store, 'cache-fetch', 'tool')).json)).to.eql(['tool 1.0']);
    expect(refusalsOf(store)).to.eql([]);
  });

  it('delivers nothing if its key is revoked during the download', async () => {
    const store = consumerOf(cache);
    cache.onArchives(async (request, response) => {
      await start(store, 'key-revoke', world().cacheKey.id, '--yes', '--reason', 'stolen');
      cache.honest(request, response);
    });
    expectFailure(await run(store, 'cache-fetch', 'tool'), 3, 'key_revoked');
    expectNothingImported(store);
  });

  it('leaves nothing behind when a download is interrupted', async () => {
    const store = consumerOf(cache);
    const fetching = start(store, 'cache-fetch', 'tool');
    cache.onArchives((_, response) => response.write('x', () => fetching.child.kill('SIGINT')));
    expect((await fetching).signal).to.equal('SIGINT');
    expectNothingImported(store);
  });
});
