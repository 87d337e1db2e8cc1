// Makes a fresh clone ready to run: installs the locked dependencies where they are missing or stale, then builds.
import { execFileSync } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  // With the headers that came with Node.js, the SQLite module compiles without a download.
  const prefix = dirname(dirname(process.execPath));
  const headers = existsSync(join(prefix, 'include/node/node.h')) ? { npm_config_nodedir: prefix } : {};
  console.error('Installing dependencies. Compiling SQLite can take a few minutes.');
  execFileSync('npm', ['ci', '--include=dev'], { stdio: 'inherit', env: { JOBS: 'max', ...headers, ...process.env } });
}
await import('./build.js');
