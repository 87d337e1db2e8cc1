// Bundles src/ into dist/ and writes oclif.manifest.json. Unbundled, loading oclif, zod and yaml takes longer than
// most commands do.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

import { Plugin } from '@oclif/core';
import { build } from 'esbuild';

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
};
// The browser platform makes the build fail if one of these ever reaches a Node.js built-in.
const portable = { ...shared, platform: 'browser', target: 'es2022' };

/** Each file under src/commands is a command, and runs none of its code until it is asked for. */
function entry() {
  const loaders = sources.flatMap((path) => {
    const id = /^src\/commands\/(.*?)(\/index)?\.ts$/.exec(path)?.[1].replaceAll('/', ':');
    return id ? `${JSON.stringify(id)}: () => import('./${path}')` : [];
  });
  return `import { main as run } from './src/main.ts';
    export const commands = { ${loaders.join(', ')} };
    export const main = (argv) => run(argv, commands);`;
}

/** better-sqlite3 searches a dozen folders for its compiled half. */
const sqliteAddon = {
  name: 'sqlite-addon',
  setup(builder) {
    builder.onResolve({ filter: /^bindings$/ }, ({ path }) => ({ path, namespace: 'addon' }));
    builder.onLoad({ filter: /^/, namespace: 'addon' }, () => ({
      contents: "module.exports = () => require('better-sqlite3/build/Release/better_sqlite3.node');",
    }));
  },
};

/**
 * oclif loads its help, templates, spinners and plugin finder as it starts, and most commands use none of them. This
 * turns each import that TypeScript wrote as `name_1` into one that loads when it is first used. Command is left as it
 * is, since `watchOutput` has to come after the listener that it adds.
 */
const lazyOclif = {
  name: 'lazy-oclif',
  setup(builder) {
    builder.onLoad({ filter: /node_modules\/@oclif\/core\/lib\/.*\.js$/ }, ({ path }) => {
      const names = [];
      const declaration = /^(?:const|var) (?!command_1)(\w+_\d+|ejs) = ((?:__import\w+\()?require\("[^"]+"\)\)?);$/gm;
      const source = readFileSync(path, 'utf8').replace(declaration, (_, name, load) => {
        names.push(name);
        return `const ${name} = { get loaded() { return ${load}; } };`;
      });
      const use = (text, name) => text.replace(new RegExp(`\\b${name}\\.(?=\\w)`, 'g'), `${name}.loaded.`);
      return { contents: names.reduce(use, source) };
    });
  },
};

rmSync('dist', { recursive: true, force: true });
const results = await Promise.all([
  build({
    ...forNode,
    stdin: { contents: entry(), resolveDir: '.' },
    outdir: undefined,
    outfile: 'dist/axiom.cjs',
    plugins: [sqliteAddon, lazyOclif],
    minify: !process.env.AXIOM_TRACE,
    legalComments: 'none',
    lineLimit: 400,
    supported: { 'dynamic-import': false },
    // Unlike its CommonJS form, this one can be pruned.
    alias: { rxjs: './node_modules/rxjs/dist/esm/index.js' },
    // npm has checked the version of Node.js already.
    define: { 'import.meta.url': 'bundleUrl', 'process.env.OCLIF_DISABLE_ENGINE_WARNING': '"1"' },
    // One function, which bin/bundle.js calls, so that no start has to copy the source to wrap it.
    banner: {
      js: "(function (module, require, __filename, __dirname) { 'use strict'; const bundleUrl = require('node:url').pathToFileURL(__filename).href;",
    },
    footer: { js: '})' },
  }),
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

// The launcher reads one byte to a character, and esbuild leaves other characters in regular expressions.
const escape = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
writeFileSync('dist/axiom.cjs', readFileSync('dist/axiom.cjs', 'utf8').replace(/[\u0080-\uffff]/g, escape));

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
