import { Flags } from '@oclif/core';

import { MutatingCommand } from '../cli/mutating-command.js';
import { setUp, type SetupResult } from '../operations/setup.js';

export default class Setup extends MutatingCommand {
  static override summary = 'Make a store.';
  static override examples = ['axiom setup', 'axiom setup --root ~/store'];
  static override flags = {
    origin: Flags.string({ summary: 'The name of the log in its checkpoints.', helpValue: 'NAME' }),
  };

  async run(): Promise<SetupResult> {
    const { flags } = await this.parse(Setup);
    const context = this.describeRun(flags);
    const result = await setUp(context, { backend: 'dir', origin: flags.origin });
    await this.begin(context, flags);
    return this.report(
      result,
      result.created ? `Made a store at ${result.root}.` : `${result.root} is a store already.`,
    );
  }
}
