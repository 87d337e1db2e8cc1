// Bundles src/ into dist/ and writes oclif.manifest.json. Unbundled, loading oclif, zod and yaml takes longer than
// most commands do.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

import { Plugin } from '@oclif/core';
import { build } from 'esbuild';

import { QUICK_COMMANDS } from '../bin/bundle.js';
import { lazyOclif, leaveOut, sqliteAddon } from './bundle-plugins.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const sources = readdirSync('src', { recursive: true })
  .sort()
  .map((path) => `src/${path}`);
const named = (suffix) => sources.filter((path) => path.endsWith(suffix));

const shared = {
  absWorkingDir: process.cwd(),
  bundle: true,
  outbase: 'src',
  outdir: 'dist',
  logLevel: 'warning',
  metafile: true,
};
const forNode = {
  ...shared,
  platform: 'node',
  target: 'node20',
  external: ['kysely', 'pg', 'aws4fetch', 'openpgp', 'pkcs11js', 'xz-decompress', 'typescript', '*.node'],
  alias: {
    // Unlike its CommonJS form, this one can be pruned.
    rxjs: './node_modules/rxjs/dist/esm/index.js',
    // The form for Node.js prints what it parses if LOG_TOKENS or LOG_STREAM is set, and looks for them at every token.
    yaml: './node_modules/yaml/browser/index.js',
  },
};
// The browser platform makes the build fail if one of these ever reaches a Node.js built-in.
const portable = { ...shared, platform: 'browser', target: 'es2022' };

/** Each file under src/commands is a command, and runs none of its code until it is asked for. */
function entry(main, isHeld) {
  const loaders = sources.flatMap((path) => {
    const id = /^src\/commands\/(.*?)(\/index)?\.ts$/.exec(path)?.[1].replaceAll('/', ':');
    return id ? `${JSON.stringify(id)}: ${isHeld(id) ? `() => import('./${path}')` : 'leftOut'}` : [];
  });
  return `import { ${main} as run, leftOut } from './src/main.ts';
    export const commands = { ${loaders.join(', ')} };
    export const main = (argv) => run(argv, commands);`;
}

async function commandBundle(name, contents, plugins) {
  const outfile = `dist/${name}.cjs`;
  const result = await build({
    ...forNode,
    stdin: { contents, resolveDir: '.' },
    outdir: undefined,
    outfile,
    plugins: [...plugins, sqliteAddon, lazyOclif],
    minify: !process.env.AXIOM_TRACE,
    legalComments: 'none',
    lineLimit: 400,
    supported: { 'dynamic-import': false },
    // npm has checked the version of Node.js already.
    define: { 'import.meta.url': 'bundleUrl', 'process.env.OCLIF_DISABLE_ENGINE_WARNING': '"1"' },
    // One function, which bin/bundle.js calls, so that no start has to copy the source to wrap it.
    banner: {
      js: "(function (module, require, __filename, __dirname) { 'use strict'; const bundleUrl = require('node:url').pathToFileURL(__filename).href;",
    },
    footer: { js: '})' },
  });
  // bin/bundle.js reads one byte to a character, and esbuild leaves other characters in regular expressions.
  const escape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  writeFileSync(outfile, readFileSync(outfile, 'utf8').replace(/[\u0080-\uffff]/g, escape));
  return result;
}

const wholeEntry = entry('main', () => true);
const quickEntry = entry('runQuickly', (id) => QUICK_COMMANDS.includes(id));

rmSync('dist', { recursive: true, force: true });
const results = await Promise.all([
  commandBundle('axiom', wholeEntry, []),
  commandBundle('quick', quickEntry, [leaveOut]),
  build({
    ...forNode,
    format: 'esm',
    entryPoints: named('.worker.ts'),
    plugins: [sqliteAddon],
    banner: {
      js: "import { createRequire as _require } from 'node:module'; const require = _require(import.meta.url);",
    },
  }),
  build({ ...portable, format: 'esm', entryPoints: ['src/verify.ts'] }),
  build({ ...portable, minify: true, entryPoints: named('.page.ts') }),
]);

// The bundles hold other people's code, whose licences ask that their notices go with it.
const inputs = results.flatMap(({ metafile }) => Object.keys(metafile.inputs));
const libraries = [
  ...new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [])),
].sort();
const notices = libraries.map((folder) => {
  const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
  const file = readdirSync(folder).find((candidate) => /^licen[cs]e/i.test(candidate));
  return `${name} ${version} (${license})\n\n${file ? readFileSync(`${folder}/${file}`, 'utf8') : ''}`;
});
writeFileSync('dist/THIRD-PARTY-NOTICES.txt', notices.join(`\n${'-'.repeat(80)}\n`));

// What oclif's own tools see.
writeFileSync(
  'dist/commands.js',
  `import { loadBundle } from '../bin/bundle.js';
export const COMMANDS = {};
for (const [id, load] of Object.entries(loadBundle().exports.commands)) COMMANDS[id] = (await load()).default;
`,
);

// As `oclif manifest` does, less its check for updates over the network.
const plugin = new Plugin({
  root: process.cwd(),
  type: 'core',
  ignoreManifest: true,
  errorOnManifestCreate: true,
  respectNoCacheDefault: true,
});
await plugin.load();
writeFileSync('oclif.manifest.json', `${JSON.stringify(plugin.manifest, undefined, 2)}\n`);

await import('./write-reference.js');
execFileSync(process.execPath, ['scripts/save-bytecode.js'], { stdio: ['ignore', 'ignore', 'inherit'] });
