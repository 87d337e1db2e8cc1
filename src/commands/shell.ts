import { Args, Flags } from '@oclif/core';

import { AxiomCommand } from '../cli/base-command.js';
import { cliError } from '../cli/errors.js';
import { variadic } from '../cli/flags/common.js';
import { runInEnvironment } from '../operations/environments/shell.js';
import { currentUid } from '../store/ownership.js';

export default class Shell extends AxiomCommand {
  static override summary = 'Start a shell, or run a command, in an environment.';
  static override description = 'It exits as the command does.';
  static override usage = 'shell ENV [--allow-root] [-- COMMAND...]';
  static override examples = ['axiom shell dev', 'axiom shell dev -- jq --version'];
  static override strict = false;
  static override args = { env: Args.string({ description: 'The environment.', required: true }) };
  static override flags = {
    'allow-root': Flags.boolean({ summary: 'Run as root, trusting everything in the environment.' }),
  };

  async run(): Promise<void> {
    const { args, argv, flags } = await this.parse(Shell);
    const context = await this.context(flags);
    if (currentUid() === 0 && !flags['allow-root']) {
      throw cliError(
        'root_refused',
        `root would run what the packages in ${args.env} hold`,
        'Run it as another user, or add --allow-root.',
      );
    }
    process.exitCode = await runInEnvironment(context, args.env, variadic(argv).slice(1));
  }
}
