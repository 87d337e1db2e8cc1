import { Args } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { chooseEnvironment } from '../../cli/flags/environment.js';
import { momentFlags, readMoment } from '../../cli/flags/moment.js';
import { fields, table } from '../../cli/output/table.js';
import { formatBind } from '../../events/catalogue/settings.js';
import { describeEnvironment, type EnvironmentDetails } from '../../operations/environments/show.js';
import { LAUNCHERS } from '../../rules/scripts/activate.js';
import { abridge, shellQuote } from '../../validation/text.js';
import { formatTime } from '../../validation/time.js';

export default class EnvShow extends AxiomCommand {
  static override summary = "Show an environment's mode, packages and generations.";
  static override examples = ['axiom env show dev', 'axiom env show dev --at 2026-03-01'];
  static override args = {
    env: Args.string({ description: 'The environment. Default: the active one.', ignoreStdin: true }),
  };
  static override flags = momentFlags;

  async run(): Promise<EnvironmentDetails> {
    const { args, flags } = await this.parse(EnvShow);
    const context = await this.context(flags);
    const name = chooseEnvironment(context.layout, args.env, "the environment's name");
    const env = await readMoment(context, flags, (moment) => describeEnvironment(context.layout, moment, name));
    const packages = env.packages.map((entry) => [
      entry.name,
      entry.version,
      entry.revision,
      entry.requested ? 'requested' : 'dependency',
    ]);
    const generations = env.generations.map((kept) => [
      `${kept.generation}${kept.current ? ' (current)' : ''}`,
      kept.mode,
      kept.packages,
      kept.seq,
      formatTime(kept.realized_at),
    ]);
    return this.report(
      env,
      fields({
        Environment: name,
        Path: env.path,
        Profile: env.profile,
        Mode: env.mode === 'path' && !env.library_path ? 'path, with no library path' : env.mode,
        Binds: env.binds.map(formatBind).join(', '),
        Variables: Object.entries(env.variables)
          .map((pair) => pair.join('='))
          .join(', '),
        Launchers: env.launchers.length > 0 ? `${abridge(env.launchers, 20)} (in ${env.path}/${LAUNCHERS})` : undefined,
        'On FreeBSD':
          env.mode === 'local' ? `mount -t nullfs -o ro ${shellQuote(`${env.path}/usr/local`)} /usr/local` : undefined,
      }),
      '',
      table(['PACKAGE', 'VERSION', 'REVISION', 'WHY'], packages, 'It has no packages.'),
      '',
      table(['GENERATION', 'MODE', 'PACKAGES', 'EVENT', 'REALIZED'], generations, 'No generation is on disk.'),
    );
  }
}
