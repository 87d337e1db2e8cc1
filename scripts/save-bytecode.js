// V8 compiles a function when it is first called, so this runs the commonest commands and saves what was compiled. More
// would make every start slower, since all of it has to be loaded.
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { loadBundle } from '../bin/bundle.js';

const [whole, quick] = [loadBundle(), loadBundle('quick')];
const scratch = mkdtempSync(join(tmpdir(), 'axiom-build-'));
try {
  const key = join(scratch, 'key');
  // This many make `list` compile the schema of their rows, so the compiler's bytecode is saved too.
  const packages = Array.from({ length: 50 }, (_, index) => join(scratch, `package-${index}`));
  for (const [index, folder] of packages.entries()) {
    mkdirSync(join(folder, 'root/bin'), { recursive: true });
    writeFileSync(join(folder, 'manifest.yaml'), `name: example\nversion: 1.${index}\n`);
    writeFileSync(join(folder, 'root/bin/example'), '#!/bin/sh\n', { mode: 0o755 });
  }
  const inStore = (command) => [...command, '--root', join(scratch, 'store')];
  for (const command of [
    ['setup'],
    ['key-generate', '--output', key],
    ['key-add', `${key}.pub`],
    ['sign', packages[0], '--key', `${key}.priv`],
  ])
    spawnSync(process.execPath, ['bin/run.js', ...inStore(command)]);
  for (const command of [
    ['import', '--allow-unsigned', ...packages],
    ['install', 'example', '--env', 'example'],
    ['verify'],
  ])
    await whole.exports.main(inStore(command));
  await quick.exports.main(inStore(['list']));
} finally {
  // Stored packages are read-only, which stops anyone but root from removing them.
  spawnSync('chmod', ['-R', 'u+w', scratch]);
  rmSync(scratch, { recursive: true, force: true });
}
for (const { script, bytecodePath } of [whole, quick]) writeFileSync(bytecodePath, script.createCachedData());
// Where those commands cannot run, the build is still good and only starts more slowly.
process.exitCode = 0;
