import { type Config, Errors } from '@oclif/core';

import type { AxiomCommand } from './cli/base-command.js';
import { SafeConfig } from './cli/config.js';
import { reportFailure, watchOutput } from './cli/output/failure.js';
import { printOnce } from './cli/output/print-once.js';
import { route, unknownCommand } from './cli/route.js';
import { type Usage, usageError } from './cli/usage.js';
import { dieIfInterrupted } from './system/interrupt.js';

interface CommandClass extends Usage {
  strict: boolean;
  new (argv: string[], config: Config): AxiomCommand;
}

/** By id. The build makes this from the files in src/commands. */
export type Commands = Record<string, () => Promise<{ default: CommandClass }>>;

class LeftOut extends Error {}

/** Stands in for the code that the quick bundle lacks. */
export function leftOut(): never {
  throw new LeftOut();
}

export async function main(argv: string[], commands: Commands): Promise<void> {
  watchOutput();
  await runCommand(argv, commands).catch((error: unknown) => reportFailure(error, argv));
  dieIfInterrupted();
}

/**
 * `main` for the quick bundle. False means that the whole program has to run the command. That is safe, since a quick
 * command writes nothing, and prints only once it has its whole result.
 */
export async function runQuickly(argv: string[], commands: Commands): Promise<boolean> {
  try {
    await runCommand(argv, commands, printOnce);
  } catch (error) {
    if (error instanceof LeftOut) return false;
    watchOutput();
    reportFailure(error, argv);
  }
  return true;
}

async function runCommand(argv: string[], commands: Commands, print?: AxiomCommand['print']): Promise<void> {
  const ids = Object.keys(commands);
  const { id, rest } = route(argv, ids);
  const { default: Chosen } = await (commands[id] ?? unknownCommand(argv, ids))();
  // oclif's parser sees only a class's own properties, and not those that it inherits.
  Object.assign(Chosen, { id, strict: Chosen.strict });
  const command = new Chosen(rest, new SafeConfig());
  if (print) command.print = print;
  await command.execute().catch((error: unknown) => {
    throw error instanceof Errors.CLIError ? usageError(error, id, Chosen) : error;
  });
}
