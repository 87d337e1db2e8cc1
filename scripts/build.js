// Bundles src/ into dist/ and writes oclif.manifest.json. Loading oclif, zod and yaml unbundled doubles start-up time.
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

import { Plugin } from '@oclif/core';
import { build } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const sources = readdirSync('src', { recursive: true }).map((path) => `src/${path}`);
const isEntry = (path) => /^src\/(main|commands\/.*|.*\.worker)\.ts$/.test(path);
const shared = { bundle: true, outbase: 'src', outdir: 'dist', logLevel: 'warning' };

rmSync('dist', { recursive: true, force: true });
await build({
  ...shared,
  entryPoints: sources.filter(isEntry),
  platform: 'node',
  target: 'node20',
  format: 'esm',
  splitting: true,
  chunkNames: 'chunks/[hash]',
  external: ['better-sqlite3', 'pkcs11js', 'typescript'],
  banner: { js: "import { createRequire as _require } from 'node:module'; const require = _require(import.meta.url);" },
});

// The browser platform makes the build fail if one of these ever reaches a Node.js built-in.
const portable = { ...shared, platform: 'browser', target: 'es2022' };
await build({ ...portable, format: 'esm', entryPoints: sources.filter((path) => path === 'src/verify.ts') });
await build({ ...portable, minify: true, entryPoints: sources.filter((path) => path.endsWith('.page.ts')) });

// As `oclif manifest` does, less its check for updates over the network. Sorted, so that the file is the same anywhere.
const plugin = new Plugin({
  root: process.cwd(),
  type: 'core',
  ignoreManifest: true,
  errorOnManifestCreate: true,
  respectNoCacheDefault: true,
});
await plugin.load();
const commands = Object.fromEntries(Object.entries(plugin.manifest.commands).sort(([a], [b]) => (a < b ? -1 : 1)));
writeFileSync('oclif.manifest.json', `${JSON.stringify({ commands, version: plugin.version }, undefined, 2)}\n`);
