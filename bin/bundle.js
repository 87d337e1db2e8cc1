// Loads a bundle from dist/ with the bytecode that the build saved, which Node.js 20 cannot do by itself. This folder is
// CommonJS because starting the ES module loader would add a tenth to a short command.
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { Script } = require('node:vm');

/** These only read stored rows, which takes less time than loading the whole program. dist/quick.cjs holds them too. */
const QUICK_COMMANDS = ['list', 'search', 'env:list', 'key:list', 'profile:list', 'profile:show'];

function readBytecode(path) {
  try {
    return readFileSync(path);
  } catch {
    // Built by another Node.js, so V8 compiles the source.
    return undefined;
  }
}

function loadBundle(name = 'axiom', load = require) {
  const filename = join(__dirname, `../dist/${name}.cjs`);
  const bytecodePath = join(
    __dirname,
    `../dist/${name}-${process.version}-${process.platform}-${process.arch}.bytecode`,
  );
  const script = new Script(readFileSync(filename, 'latin1'), { filename, cachedData: readBytecode(bytecodePath) });
  const bundle = { exports: {} };
  script.runInThisContext()(bundle, load, filename, join(filename, '..'));
  return { exports: bundle.exports, script, bytecodePath };
}

/** Most quick commands hash nothing, and node:crypto takes a tenth of their time to load. */
function requireCryptoLate(name) {
  return name === 'node:crypto' ? new Proxy({}, { get: (_, key) => require(name)[key] }) : require(name);
}

/** Only a guess, since either bundle finds the command for itself. A wrong one costs time and nothing else. */
function looksQuick(argv) {
  const words = argv.filter((word, at) => !word.startsWith('-') && argv[at - 1] !== '--root');
  const typed = `${words.join(':').replaceAll('-', ':')}:`;
  return QUICK_COMMANDS.some((id) => typed.startsWith(`${id}:`));
}

async function run(argv) {
  // With nothing left to wait for, taking the heap apart piece by piece only costs time.
  process.once('beforeExit', () => process.exit());
  const isDone = looksQuick(argv) && (await loadBundle('quick', requireCryptoLate).exports.main(argv));
  if (!isDone) await loadBundle().exports.main(argv);
}

module.exports = { QUICK_COMMANDS, loadBundle, run };
