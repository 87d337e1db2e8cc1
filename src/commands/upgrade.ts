import { Args, Flags } from '@oclif/core';

import {
  editTask,
  EnvironmentCommand,
  environmentFlags,
  type EnvironmentReport,
  type EnvironmentsReport,
  type EnvironmentTask,
  offlineFlag,
} from '../cli/environment-command.js';
import { variadic } from '../cli/flags/common.js';
import { upgradesOf } from '../operations/environments/install.js';
import type { State } from '../projections/state.js';

export default class Upgrade extends EnvironmentCommand {
  static override summary = "Move an environment's packages to the newest versions that its profile allows.";
  static override examples = ['axiom upgrade --env dev', 'axiom upgrade jq --env dev', 'axiom upgrade --all'];
  static override strict = false;
  static override args = { package: Args.string({ description: 'The packages to move. Default: all.' }) };
  static override flags = {
    ...environmentFlags,
    all: Flags.boolean({ summary: 'Upgrade every environment, in one change.', exclusive: ['env'] }),
    offline: offlineFlag,
  };

  async run(): Promise<EnvironmentReport | EnvironmentsReport> {
    const { argv, flags } = await this.parse(Upgrade);
    const context = await this.writeContext(flags);
    const names = variadic(argv);
    if (!flags.all) return this.edit(context, flags, { upgrade: names.length > 0 ? names : 'all' });
    const tasksIn = (state: State): EnvironmentTask[] =>
      upgradesOf(state, names).map(({ name, upgrade }) => editTask(name, flags, { upgrade }));
    const report = await this.changeEnvironments(context, flags, tasksIn, { isUpgrade: true });
    return this.report(report, report.environments.length === 0 ? 'No environment has anything to upgrade.' : []);
  }
}
