import { Args } from '@oclif/core';

import { dryRunFlag, MutatingCommand } from '../../cli/mutating-command.js';
import { refreshEnvironments } from '../../operations/environments/refresh.js';

export default class EnvRefresh extends MutatingCommand {
  static override summary =
    "Give environments of Axiom's first release today's activate scripts, as after moving a store.";
  static override description = 'Their packages and generation numbers stay the same.';
  static override examples = ['axiom env refresh', 'axiom env refresh dev'];
  static override args = { env: Args.string({ description: 'The environment. Default: all.', ignoreStdin: true }) };
  static override flags = { 'dry-run': dryRunFlag };

  async run(): Promise<{ refreshed: string[] }> {
    const { args, flags } = await this.parse(EnvRefresh);
    const context = await this.writeContext(flags);
    const { result: refreshed } = await this.apply(context, flags, (change) => refreshEnvironments(change, args.env));
    const done = `${flags['dry-run'] ? 'Would refresh' : 'Refreshed'} the scripts of ${refreshed.join(', ')}.`;
    return this.report({ refreshed }, refreshed.length > 0 ? done : 'The scripts are up to date.');
  }
}
