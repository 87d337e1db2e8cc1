import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

import { QuickStore } from '../../support/quick.js';
import { findTool, requires, skipBecause } from '../../support/requires.js';
import { writePackage } from '../../support/store.js';

/** A store that holds these packages, unsigned. */
export async function storeWith(...directories) {
  const store = await QuickStore.create();
  await store.ok('import', '--allow-unsigned', ...directories);
  return store;
}

/** A package that can be `/`: the host's shell and a few tools, with their libraries. */
export function basePackage(manifest = {}) {
  const programs = Object.fromEntries(
    ['sh', 'sleep', 'cat', 'id', 'ls'].map((name) => [`usr/bin/${name}`, findTool(name)]),
  );
  const libraries = execFileSync('ldd', Object.values(programs), { encoding: 'utf8' }).match(/\/\S+(?= \(0x)/g);
  const copies = {
    ...programs,
    ...Object.fromEntries(libraries.map((path) => [path.replace(/^\/(usr\/)?/, 'usr/'), path])),
  };
  const files = Object.fromEntries(Object.entries(copies).map(([path, from]) => [path, readFileSync(from)]));
  const others = { bin: { link: 'usr/bin' }, 'etc/whose': 'packaged\n', 'var/lib/base/state': 'packaged\n' };
  const directory = writePackage('base', '1.0', { files: { ...files, ...others }, manifest });
  for (const path of Object.keys(copies)) chmodSync(join(directory, 'root', path), 0o755);
  return directory;
}

export function requiresNamespaces(context) {
  requires(context, 'bwrap', 'nsenter', 'ldd');
  if (spawnSync('bwrap', ['--unshare-user', '--dev-bind', '/', '/', 'true']).status !== 0)
    skipBecause(context, 'needs user namespaces');
}
