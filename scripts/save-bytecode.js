// V8 compiles a function when it is first called, so this runs the common paths once and then saves what was compiled.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { loadBundle } from '../bin/bundle.js';

const { exports: axiom, script, bytecodePath } = loadBundle();
const scratch = mkdtempSync(join(tmpdir(), 'axiom-build-'));
try {
  for (const command of [['setup'], ['profile-create', 'example'], ['list']])
    await axiom.main([...command, '--json', '--root', scratch]);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
writeFileSync(bytecodePath, script.createCachedData());
// Where those commands cannot run, the build is still good and only starts more slowly.
process.exitCode = 0;
