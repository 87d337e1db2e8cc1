import { execFileSync } from 'node:child_process';
import { chmodSync, mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

let base;

/** A new folder that any user can read, removed when the tests end. */
export function scratch() {
  if (!base) {
    base = realpathSync(mkdtempSync(join(tmpdir(), 'axiom-test-')));
    chmodSync(base, 0o755);
    process.on('exit', () => removeTree(base));
  }
  const directory = mkdtempSync(join(base, 't'));
  chmodSync(directory, 0o755);
  return directory;
}

export function removeTree(path) {
  execFileSync('chmod', ['-R', 'u+rwX', path]);
  execFileSync('rm', ['-rf', path]);
}
