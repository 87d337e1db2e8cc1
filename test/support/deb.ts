import { execFileSync } from 'node:child_process';
import { chmodSync, linkSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { findTool } from './requires.js';
import { scratch } from './scratch.js';

/**
 * Makes a .deb with dpkg-deb. `fields` go in its control file, and `scripts` beside that. `files` maps a path to its
 * text (executable if it starts with `#!`), or to `{ link }`, `{ hardlink }` or `{ content, mode }`.
 */
export function buildDeb(name, version = '1.0-1', { fields, files, scripts, compression = 'none' } = {}) {
  const folder = scratch();
  const control = { Package: name, Version: version, Architecture: 'all', Maintainer: 'Tests', Description: name };
  const lines = Object.entries({ ...control, ...fields }).map(([field, value]) => `${field}: ${value}\n`);
  const all = {
    ...(files ?? { [`usr/share/${name}/version`]: version }),
    ...Object.fromEntries(Object.entries(scripts ?? {}).map(([script, text]) => [`DEBIAN/${script}`, text])),
    'DEBIAN/control': lines.join(''),
  };
  for (const [path, given] of Object.entries(all)) {
    const file = join(folder, 'tree', path);
    mkdirSync(dirname(file), { recursive: true, mode: 0o755 });
    if (typeof given.link === 'string') symlinkSync(given.link, file);
    else if (given.hardlink) linkSync(join(folder, 'tree', given.hardlink), file);
    else {
      writeFileSync(file, given.content ?? given);
      chmodSync(file, given.mode ?? (String(given).startsWith('#!') ? 0o755 : 0o644));
    }
  }
  const deb = join(folder, `${name}.deb`);
  execFileSync('dpkg-deb', [
    '--root-owner-group',
    `-Z${compression}`,
    ...(compression === 'none' ? [] : ['-z1']),
    '--build',
    join(folder, 'tree'),
    deb,
  ]);
  return deb;
}

/** An essential package of this machine's own programs and their libraries, with bash as /bin/sh. */
export function buildShellDeb(...programs) {
  const paths = ['bash', ...programs].map(findTool);
  const libraries = execFileSync('ldd', paths, { encoding: 'utf8' }).match(/\/\S+(?= \()/g);
  const copies = [...new Set([...paths, ...libraries])].map((path) => [
    path.replace(/^\/(usr\/(local\/)?)?/, ''),
    { content: readFileSync(path), mode: 0o755 },
  ]);
  const files = { ...Object.fromEntries(copies), 'bin/sh': { link: 'bash' } };
  return buildDeb('shell', '1', { fields: { Essential: 'yes' }, files });
}
