import { chmodSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';

import { overwrite } from '../../store.js';

export default async function repairs(store) {
  store.write('etc/policy.yaml', 'signatures:\n  threshold: 1\n');
  const { path } = await store.add('app', '1.0', { files: { 'bin/app': '#!/bin/sh\n', 'bin/alias': { link: 'app' } } });
  await store.ok('install', 'app', '--env', 'prod');
  await store.ok('log', 'rotate-key', '--yes');

  overwrite(join(path, 'manifest.yaml'), 'name: other\n');
  chmodSync(join(path, 'root/bin'), 0o755);
  rmSync(join(path, 'root/bin/alias'));
  chmodSync(store.path('env/prod/bin'), 0o755);
  store.write('env/prod/bin/planted', 'planted');
  rmSync(store.path('env/prod'));
  symlinkSync('/', store.path('env/prod'));
  store.write(`keys/trusted/${store.key.id}.pub`, 'edited');
  store.write('log/log.pub', 'edited');
  store.write('etc/policy.yaml', 'signatures:\n  threshold: 2\n');
  chmodSync(store.path('profiles/prod/profile.yaml'), 0o666);
  store.write('profiles/stray/deep/file', 'planted');
  store.write('quarantine/unexplained', 'planted');
  rmSync(store.path('store/tmp'), { recursive: true });
  store.spawned.sql((database) => database.exec('CREATE INDEX extra ON keys (value); DELETE FROM profiles'));
  await store.ok('audit', '--repair');
}
