import { Args } from '@oclif/core';

import {
  EnvironmentCommand,
  environmentFlags,
  type EnvironmentReport,
  offlineFlag,
} from '../cli/environment-command.js';
import { variadic } from '../cli/flags/common.js';
import { modeFlag } from '../cli/flags/settings.js';
import { parseRequirement } from '../packages/constraint.js';

export default class Install extends EnvironmentCommand {
  static override summary = 'Add packages to an environment, making it and its profile if need be.';
  static override examples = ['axiom install git jq@^1.6 --env dev', 'axiom install git --env dev --dry-run'];
  static override strict = false;
  static override args = { package: Args.string({ description: 'Each is NAME or NAME@CONSTRAINT.', required: true }) };
  static override flags = { ...environmentFlags, mode: modeFlag, offline: offlineFlag };

  async run(): Promise<EnvironmentReport> {
    const { argv, flags } = await this.parse(Install);
    const context = await this.writeContext(flags);
    return this.edit(context, flags, { add: variadic(argv).map(parseRequirement), settings: { mode: flags.mode } });
  }
}
