import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { scratch } from '../../scratch.js';
import { overwrite, writePackage } from '../../store.js';

export default async function packages(store) {
  const { directory, path } = await store.add('app', '1.0', { deps: { lib: '^1' } });
  await store.fails(3, 'signature_missing', 'import', writePackage('unsigned'));
  await store.ok('import', writePackage('lib'), '--allow-unsigned');

  const release = await store.newKey('release');
  const certificate = join(scratch(), 'release.cert');
  const terms = ['--release', 'stable', '--expires', '2099-01-01', '--output', certificate];
  await store.ok('key-certify', release.pub, '--key', store.key.priv, ...terms);
  writeFileSync(join(directory, 'provenance.yaml'), 'format_version: "1.0"\nbuilder: {host: ci.example.org}\n');
  await store.ok('provenance-sign', directory, '--key', store.key.priv);
  await store.ok('sign', directory, '--key', release.priv, '--cert', certificate);
  await store.ok('import', directory);

  await store.ok('install', 'app', '--env', 'prod');
  overwrite(join(path, 'root/bin/app'), 'damaged', 0o555);
  await store.ok('import', directory);
  await store.add('spare');
  await store.ok('gc', '--yes');
}
