// Loads dist/axiom.cjs with the bytecode that the build saved, which Node.js 20 cannot do by itself. This folder is
// CommonJS because starting the ES module loader would add a tenth to a short command.
const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { Script } = require('node:vm');

const filename = join(__dirname, '../dist/axiom.cjs');
const bytecodePath = join(__dirname, `../dist/axiom-${process.version}-${process.platform}-${process.arch}.bytecode`);

function readBytecode() {
  try {
    return readFileSync(bytecodePath);
  } catch {
    // Built by another Node.js, so V8 compiles the source.
    return undefined;
  }
}

function loadBundle() {
  const script = new Script(readFileSync(filename, 'latin1'), { filename, cachedData: readBytecode() });
  const bundle = { exports: {} };
  script.runInThisContext()(bundle, require, filename, join(filename, '..'));
  return { exports: bundle.exports, script, bytecodePath };
}

module.exports = { loadBundle };
