import { Args } from '@oclif/core';

import {
  EnvironmentCommand,
  environmentFlags,
  type EnvironmentReport,
  offlineFlag,
} from '../cli/environment-command.js';
import { variadic } from '../cli/flags/common.js';

export default class Upgrade extends EnvironmentCommand {
  static override summary = "Move an environment's packages to the newest versions that its profile allows.";
  static override examples = ['axiom upgrade --env dev', 'axiom upgrade jq --env dev'];
  static override strict = false;
  static override args = { package: Args.string({ description: 'The packages to move. Default: all.' }) };
  static override flags = { ...environmentFlags, offline: offlineFlag };

  async run(): Promise<EnvironmentReport> {
    const { argv, flags } = await this.parse(Upgrade);
    const context = await this.writeContext(flags);
    return this.edit(context, flags, { upgrade: argv.length > 0 ? variadic(argv) : 'all' });
  }
}
