import { spawn } from 'node:child_process';
import { constants } from 'node:os';

import { packageLabel } from '../../events/catalogue/packages.js';
import { currentGeneration } from '../../projections/environments.js';
import { environmentPath } from '../../projections/paths.js';
import { storedPackages } from '../../rules/usable-packages.js';
import { readStore } from '../../store/store.js';
import { standingOf } from '../../trust/standing.js';
import { abridge } from '../../validation/text.js';
import type { Context } from '../context.js';

// The command and the path are arguments, so neither is ever read as shell text. The caller has decided about root.
const ACTIVATE_THEN_RUN = 'AXIOM_ALLOW_ROOT=1; . "$1" || exit; unset AXIOM_ALLOW_ROOT; shift; exec "$@"';

/** Runs a command in an environment, and returns its exit status as a shell would give it. */
export function runInEnvironment({ layout, reporter }: Context, name: string, command: string[]): Promise<number> {
  const revoked = readStore(layout, ({ state }) =>
    storedPackages(state, currentGeneration(state, name).packages).filter((row) => !standingOf(row, state.keys).usable),
  );
  if (revoked.length > 0)
    reporter.warn(`${name} holds what rests on a revoked key: ${abridge(revoked.map(packageLabel))}`);

  const activate = layout.path(environmentPath(name), 'activate');
  const child = spawn('/bin/sh', ['-c', ACTIVATE_THEN_RUN, 'axiom shell', activate, ...command], { stdio: 'inherit' });
  // The terminal sends its own signals to the child too, and the child decides what they mean.
  for (const signal of ['SIGINT', 'SIGQUIT'] as const) process.on(signal, () => undefined);
  for (const signal of ['SIGTERM', 'SIGHUP'] as const) process.on(signal, () => child.kill(signal));
  return new Promise((resolve, reject) => {
    child.on('error', reject);
    child.on('exit', (code, signal) => resolve(code ?? 128 + (signal ? constants.signals[signal] : 0)));
  });
}
