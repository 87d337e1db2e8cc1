import type { Config } from '@oclif/core';

import type { AxiomCommand } from './cli/base-command.js';
import { SafeConfig } from './cli/config.js';
import { reportFailure } from './cli/output/failure.js';
import { route, unknownCommand } from './cli/route.js';
import { errorCode } from './system/errors.js';
import { dieIfInterrupted } from './system/interrupt.js';

interface CommandClass {
  strict: boolean;
  new (argv: string[], config: Config): AxiomCommand;
}

/** By id. The build makes this from the files in src/commands. */
export type Commands = Record<string, () => Promise<{ default: CommandClass }>>;

export async function main(argv: string[], commands: Commands): Promise<void> {
  for (const stream of [process.stdout, process.stderr])
    stream.off('error', ignoreClosedPipe).on('error', ignoreClosedPipe);
  try {
    const ids = Object.keys(commands);
    const { id, rest } = route(argv, ids);
    const { default: Chosen } = await (commands[id] ?? unknownCommand(argv, ids))();
    // oclif's parser sees only a class's own properties, and not those that it inherits.
    Object.assign(Chosen, { id, strict: Chosen.strict });
    await new Chosen(rest, new SafeConfig()).execute();
  } catch (error) {
    reportFailure(error, argv);
  }
  dieIfInterrupted();
}

// The command goes on to its end, so `axiom verify | head` still exits with the verdict.
function ignoreClosedPipe(error: Error): void {
  if (errorCode(error) !== 'EPIPE') process.exitCode ||= 1;
}
