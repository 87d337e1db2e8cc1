// Searching and resolving in a generated pkg catalogue of FreeBSD's size, beside parsing that catalogue whole.
import { createHash, generateKeyPairSync, sign } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { freebsdArchitecture } from '../src/packages/host-platform.js';
import { axiom, compare, measure, run, scratch, type Settings } from './measure.js';

const PACKAGES = 36_000;
/** The first of them are libraries, each of which needs some earlier ones. */
const LIBRARIES = 400;

const sha256 = (text: string): string => createHash('sha256').update(text).digest('hex');

export function benchPkg({ rounds, scale }: Settings): void {
  const count = Math.max(LIBRARIES + 1, Math.round(PACKAGES * scale));
  const [folder, root] = [join(scratch, 'pkg'), join(scratch, 'pkg-store')];
  writeRepository(folder, count);
  run(axiom(root, 'setup'));
  const parse = `JSON.parse(require('node:fs').readFileSync(${JSON.stringify(join(folder, 'data'))}, 'utf8'))`;
  const beside = (work: string, times: number, ...args: string[]): void =>
    compare(`${work}, among ${count.toLocaleString('en-US')} packages`, times, {
      axiom: () => measure(axiom(root, ...args)),
      'JSON.parse of the catalogue': () => measure([process.execPath, '-e', parse]),
    });
  beside('repo add', 1, 'repo', 'add', 'big', '--url', folder, '--pubkey', join(folder, 'key.pub'));
  beside('search --remote', rounds, 'search', '--remote', 'port-1234');
  beside('install --dry-run', rounds, 'install', `port-${count - 1}`, '--env', 'dev', '--dry-run');
}

function writeRepository(folder: string, count: number): void {
  const text = JSON.stringify({ groups: [], packages: Array.from({ length: count }, (_, index) => recordOf(index)) });
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  mkdirSync(folder);
  writeFileSync(join(folder, 'data'), text);
  writeFileSync(join(folder, 'signature'), sign('sha256', Buffer.from(sha256(text)), privateKey));
  writeFileSync(join(folder, 'key.pub'), publicKey.export({ type: 'spki', format: 'pem' }));
  run(['tar', '--zstd', '-cf', join(folder, 'data.pkg'), '-C', folder, 'signature', 'data']);
}

function recordOf(index: number): object {
  const name = `port-${index}`;
  const below = Math.min(index, LIBRARIES);
  const picks = [1, 2, 3, 5, 8, 13].map((step) => (below * 400 - step * (1 + (index % 7))) % below);
  const needs = below === 0 ? [] : [...new Set(picks)];
  return {
    ...{ name, origin: `misc/${name}`, version: '1.2_3', comment: `Port number ${index}` },
    ...{ abi: `FreeBSD:14:${freebsdArchitecture()}`, maintainer: 'ports@example.org', www: 'https://example.org/' },
    ...{ sum: sha256(name), repopath: `All/${name}.pkg`, pkgsize: 1000, licenses: ['BSD2CLAUSE'] },
    desc: `${sha256(`about ${name}`)} is what this port does. `.repeat(8),
    deps: Object.fromEntries(needs.map((each) => [`port-${each}`, { origin: `misc/port-${each}`, version: '1.2_3' }])),
    shlibs_required: ['libc.so.7', ...needs.map((each) => `libport${each}.so.1`)],
    shlibs_provided: [`libport${index}.so.1`],
  };
}
