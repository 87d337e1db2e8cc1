// npm's `prepare`: builds, also in the temporary clone that `npm install --global GIT_URL` makes.
//
// npm prepares that clone with a second `npm install`, which inherits --global. So the clone gets no dependencies, and
// a link to it takes the place of the folder that the first npm is filling. This script puts both right.
//
// Nothing else may be unpacked into that folder meanwhile. npm unpacks a package that bundles a dependency before all
// others, which is the only reason for `bundleDependencies` in package.json.
import { execFileSync } from 'node:child_process';
import { existsSync, lstatSync, mkdirSync, readdirSync, readFileSync, realpathSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const { env } = process;
const isGlobal = env.npm_config_global === 'true' || env.npm_config_location === 'global';

function restoreInstallFolder() {
  const { name } = JSON.parse(readFileSync('package.json', 'utf8'));
  const modules = join(env.npm_config_global_prefix ?? env.npm_config_prefix, 'lib/node_modules');
  const folder = join(modules, name);
  if (!lstatSync(folder, { throwIfNoEntry: false })?.isSymbolicLink() || realpathSync(folder) !== process.cwd()) return;
  rmSync(folder);
  const setAside = readdirSync(modules).find((entry) => entry.startsWith(`.${name}-`));
  if (setAside) renameSync(join(modules, setAside), folder);
  else mkdirSync(folder);
}

// Only the second npm has this variable. `npm install --global .` makes the same link, and means it.
if (isGlobal && env._PACOTE_NO_PREPARE_) restoreInstallFolder();

if (isGlobal && !existsSync('node_modules/esbuild')) {
  // The build needs no compiled module, and the installed copy compiles its own.
  const options = ['--include=dev', '--ignore-scripts', '--global=false', '--location=project', '--no-audit'];
  execFileSync('npm', ['ci', ...options, '--prefix', process.cwd()], {
    stdio: ['ignore', 'ignore', 'inherit'],
    env: { ...env, npm_config_allow_scripts: undefined },
  });
}
await import('./build.js');
