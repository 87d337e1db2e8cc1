import { Args } from '@oclif/core';

import { EnvironmentCommand, type EnvironmentReport } from '../../cli/environment-command.js';
import { chooseEnvironment } from '../../cli/flags/environment.js';
import { readSettingsEdit, settingsFlags } from '../../cli/flags/settings.js';
import { dryRunFlag } from '../../cli/mutating-command.js';

export default class EnvSet extends EnvironmentCommand {
  static override summary = 'Change how an environment runs: its mode, binds and variables.';
  static override description = "It changes the environment's profile, and makes a new generation.";
  static override examples = [
    'axiom env set web --bind /srv/www:/var/www:ro --variable TZ=UTC',
    'axiom env set dev --no-library-path',
  ];
  static override args = {
    env: Args.string({ description: 'The environment. Default: the active one.', ignoreStdin: true }),
  };
  static override flags = { ...settingsFlags, 'dry-run': dryRunFlag };

  async run(): Promise<EnvironmentReport> {
    const { args, flags } = await this.parse(EnvSet);
    const context = await this.writeContext(flags);
    const env = chooseEnvironment(context.layout, args.env, "the environment's name");
    return this.edit(context, { ...flags, env, offline: true }, { settings: readSettingsEdit(flags) });
  }
}
