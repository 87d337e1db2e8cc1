import { Args } from '@oclif/core';

import { MutatingCommand } from '../../cli/mutating-command.js';
import { type ChangedRepository, removeRepository } from '../../operations/sources/repositories.js';

export default class RepoRemove extends MutatingCommand {
  static override summary = 'Stop installing from a repository. What came from it stays.';
  static override examples = ['axiom repo remove debian'];
  static override args = { name: Args.string({ description: 'As `axiom repo list` shows it.', required: true }) };

  async run(): Promise<ChangedRepository> {
    const { args, flags } = await this.parse(RepoRemove);
    const context = await this.writeContext(flags);
    const { result } = await this.apply(context, flags, (change) => removeRepository(change, args.name));
    return this.report(result, result.changed ? `Removed ${args.name}.` : `${args.name} was removed already.`);
  }
}
