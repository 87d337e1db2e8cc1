import { execFileSync } from 'node:child_process';
import { chmodSync, mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

// Mocha's main process loads this first and owns the folder, because it kills a worker that is slow to exit.
const base = (process.env.AXIOM_TEST_SCRATCH ??= makeBase());

function makeBase() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'axiom-test-')));
  chmodSync(folder, 0o755);
  process.on('exit', () => removeTree(folder));
  return folder;
}

/** A new folder that any user can read, removed when the tests end. */
export function scratch() {
  const directory = mkdtempSync(join(base, 't'));
  chmodSync(directory, 0o755);
  return directory;
}

export function removeTree(path) {
  execFileSync('chmod', ['-R', 'u+rwX', path]);
  execFileSync('rm', ['-rf', path]);
}
