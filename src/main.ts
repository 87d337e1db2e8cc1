import { Config, settings } from '@oclif/core';

import { reportFailure } from './cli/failure.js';
import { route } from './cli/route.js';
import { installedPath } from './validation/installation.js';
import { dieIfInterrupted } from './validation/interrupt.js';
import { errorCode } from './validation/errors.js';

export async function main(argv: string[]): Promise<void> {
  for (const stream of [process.stdout, process.stderr]) stream.on('error', ignoreClosedPipe);
  try {
    const config = await loadConfig();
    const { id, rest } = route(argv, config.commandIDs);
    await config.runCommand(id, rest);
  } catch (error) {
    reportFailure(error, argv);
  }
  dieIfInterrupted();
}

/** By default oclif lets the environment choose code and files to load, which must not be so for root. */
function loadConfig(): Promise<Config> {
  settings.enableAutoTranspile = false;
  process.env.AXIOM_DISABLE_THEME = '1';
  return Config.load({ root: installedPath(), userPlugins: false, devPlugins: false, jitPlugins: false });
}

// The command goes on to its end, so `axiom verify | head` still exits with the verdict.
function ignoreClosedPipe(error: Error): void {
  if (errorCode(error) === 'EPIPE') return;
  process.exitCode ||= 1;
}
