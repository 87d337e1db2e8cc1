// `axiom shell`: runs a command, or the user's shell, in an environment.
import { spawn } from 'node:child_process';
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';

import { packageLabel } from '../../events/catalogue/packages.js';
import { modeOf } from '../../events/catalogue/settings.js';
import { currentGeneration, type Generation } from '../../projections/environments.js';
import { environmentPath } from '../../projections/paths.js';
import { ACTIVATE_FILES, activateScript } from '../../rules/scripts/activate.js';
import { describeForeign, foreignDirectory } from '../../rules/scripts/first-activate.js';
import { RUNNER } from '../../rules/scripts/runner.js';
import { storedPackages } from '../../rules/usable-packages.js';
import { storeError } from '../../store/errors.js';
import { readStore } from '../../store/store.js';
import { ifExists } from '../../system/files.js';
import { standingOf } from '../../trust/standing.js';
import { abridge } from '../../validation/text.js';
import type { Context } from '../context.js';
import { prepareShell } from './interactive-shell.js';

/** Runs a command, by default the user's shell, and returns its exit status as a shell would give it. */
export async function runInEnvironment(
  { layout, reporter }: Context,
  name: string,
  command: string[],
): Promise<number> {
  const { row, revoked, foreign } = readStore(layout, ({ state, log }) => {
    const current = currentGeneration(state, name);
    const packages = storedPackages(state, current.packages);
    return {
      row: current,
      revoked: packages.filter((each) => !standingOf(each, state.keys).usable),
      foreign: foreignDirectory(current, layout.root, (digest) => log.blob(digest)),
    };
  });
  if (revoked.length > 0)
    reporter.warn(`${name} holds what rests on a revoked key: ${abridge(revoked.map(packageLabel))}`);
  if (foreign) reporter.warn(describeForeign(name, foreign));

  const directory = layout.path(environmentPath(name));
  const needed = join(directory, modeOf(row) === 'path' ? ACTIVATE_FILES.sh : RUNNER);
  if (!existsSync(needed)) {
    const hint = 'Run `axiom audit`, which says how to get it back. On ZFS, `axiom setup` mounts what is not mounted.';
    throw storeError('path_missing', `environment ${name} cannot run, because ${needed} is missing`, hint);
  }
  if (command.length > 0) return run(row, directory, command);

  const folder = mkdtempSync(join(tmpdir(), 'axiom-shell-'));
  try {
    return await run(row, directory, prepareShell(row, directory, folder));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function run(row: Generation, directory: string, command: string[]): Promise<number> {
  // The script is made afresh, because a generation of format 1 has one that names where the store used to be.
  const script =
    modeOf(row) === 'path'
      ? `${activateScript('sh', row, join(directory, ACTIVATE_FILES.sh))}shift; exec "$@"`
      : `_axiom_dir=$1; shift; exec "$_axiom_dir/${RUNNER}" "$@"`;
  // The command's words are arguments, so none is ever read as shell text.
  const words = [`${restoreBytes(command)}${script}`, 'axiom shell', directory, ...command];
  const child = spawn('/bin/sh', ['-c', ...words], { stdio: 'inherit' });
  // A terminal sends its own signals to the child too, and the child decides what they mean.
  const isFromTerminal = hasTerminal();
  for (const signal of ['SIGINT', 'SIGQUIT'] as const) process.on(signal, () => isFromTerminal || child.kill(signal));
  for (const signal of ['SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2'] as const)
    process.on(signal, () => child.kill(signal));
  return new Promise((resolve, reject) => {
    child.on('error', reject);
    child.on('exit', (code, signal) => resolve(code ?? 128 + (signal ? constants.signals[signal] : 0)));
  });
}

function hasTerminal(): boolean {
  try {
    closeSync(openSync('/dev/tty', 'r'));
    return true;
  } catch {
    return false;
  }
}

/** Node.js replaces the bytes of an argument that are not UTF-8. This shell code puts back those that Linux kept. */
function restoreBytes(command: readonly string[]): string {
  if (!command.some((word) => word.includes('\ufffd'))) return '';
  const typed = ifExists(() => readFileSync('/proc/self/cmdline', 'latin1'))?.split('\0') ?? [];
  const raw = typed.slice(-command.length - 1, -1).map((word) => Buffer.from(word, 'latin1'));
  if (command.some((word, index) => raw[index]?.toString() !== word)) return '';
  // The dot keeps a line break at the end of a word.
  const restore = (bytes: Buffer): string =>
    `_axiom_word=$(printf '${Array.from(bytes, (byte) => `\\${byte.toString(8)}`).join('')}.'); set -- "$@" "\${_axiom_word%.}"\n`;
  return `set -- "$1"\n${raw.map(restore).join('')}`;
}
