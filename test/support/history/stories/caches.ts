import { join } from 'node:path';

import { scratch } from '../../scratch.js';
import { serveHttps, staticFiles, testAuthority } from '../../tls.js';

export default async function caches(store) {
  await store.add('app');
  const folder = join(scratch(), 'cache');
  await store.ok('cache-push', folder, '--key', store.key.priv);
  await store.ok('gc', '--yes');
  await store.trustKey('other');

  const server = await serveHttps(staticFiles(folder));
  try {
    const ca = ['--ca', testAuthority().caFile];
    await store.ok('cache-add', server.url, '--trust', 'other', ...ca);
    await store.fails(3, 'index_wrong_key', 'cache-fetch', 'app');
    await store.ok('cache-remove', server.url);
    await store.ok('cache-add', server.url, '--trust', 'signer', '--priority', '7', '--timeout', '60', ...ca);
    await store.ok('cache-fetch', 'app');
  } finally {
    await server.close();
  }
  store.write('etc/cache.yaml', 'caches:\n  - {url: "https://cache.example.org", trust: signer, timeout: 5}\n');
  await store.ok('list', '--audit');
}
