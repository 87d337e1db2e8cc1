// What the build changes in the code that it bundles.
import { readFileSync } from 'node:fs';

/** better-sqlite3 searches a dozen folders for its compiled half. */
export const sqliteAddon = {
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
 * turns each import that TypeScript wrote as `name_1` into one that loads when it is first used. Command's listener on
 * standard output goes, since it would load the stream, and throw halfway through a change.
 */
export const lazyOclif = {
  name: 'lazy-oclif',
  setup(builder) {
    builder.onLoad({ filter: /node_modules\/@oclif\/core\/lib\/.*\.js$/ }, ({ path }) => {
      const names = [];
      const declaration = /^(?:const|var) (\w+_\d+|ejs) = ((?:__import\w+\()?require\("[^"]+"\)\)?);$/gm;
      const source = readFileSync(path, 'utf8')
        .replace(/^process\.stdout\.on\('error'[^]*?^\}\);$/m, '')
        .replace(declaration, (_, name, load) => {
          names.push(name);
          return `const ${name} = { get loaded() { return ${load}; } };`;
        });
      const use = (text, name) => text.replace(new RegExp(`\\b${name}\\.(?=\\w)`, 'g'), `${name}.loaded.`);
      return { contents: names.reduce(use, source) };
    });
  },
};

/** The parts of oclif that describe commands, draw on a terminal or look for plugins. */
const UNUSED_OCLIF = /^(\.+\/(help|ux|ux\/\w+|plugin|plugin-loader|ts-path|main|execute)|ejs|semver)$/;

/** Leaves out what is loaded only on demand, but for the entry's own commands. `runQuickly` knows the error. */
export const leaveOut = {
  name: 'leave-out',
  setup(builder) {
    builder.onResolve({ filter: /^/ }, ({ kind, importer, path }) => {
      const isLeftOut = importer.includes('/@oclif/core/')
        ? UNUSED_OCLIF.test(path)
        : kind === 'dynamic-import' && importer !== '<stdin>';
      return isLeftOut ? { path, namespace: 'left-out' } : undefined;
    });
    builder.onLoad({ filter: /^/, namespace: 'left-out' }, () => ({
      contents: "import { leftOut } from './src/main.ts'; leftOut();",
      resolveDir: '.',
    }));
  },
};
