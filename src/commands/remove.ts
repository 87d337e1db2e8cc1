import { Args } from '@oclif/core';

import { EnvironmentCommand, environmentFlags, type EnvironmentReport } from '../cli/environment-command.js';
import { variadic } from '../cli/flags/common.js';

export default class Remove extends EnvironmentCommand {
  static override summary = 'Take packages out of an environment, with whatever only they needed.';
  static override examples = ['axiom remove jq --env dev'];
  static override strict = false;
  static override args = { package: Args.string({ description: 'Names that its profile lists.', required: true }) };
  static override flags = environmentFlags;

  async run(): Promise<EnvironmentReport> {
    const { argv, flags } = await this.parse(Remove);
    const context = await this.writeContext(flags);
    return this.edit(context, flags, { remove: variadic(argv) });
  }
}
