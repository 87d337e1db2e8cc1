import { AxiomCommand } from '../../cli/base-command.js';
import { momentFlags, readMoment } from '../../cli/flags/moment.js';
import { table } from '../../cli/output/table.js';
import { environmentPath } from '../../projections/paths.js';
import { type EnvironmentSummary, summarizeEnvironments } from '../../projections/summaries.js';
import { formatTime } from '../../validation/time.js';

export default class EnvList extends AxiomCommand {
  static override summary = 'List the environments and their generations.';
  static override examples = ['axiom env list', 'axiom env list --at 2026-03-01'];
  static override flags = momentFlags;

  async run(): Promise<(EnvironmentSummary & { path: string })[]> {
    const { flags } = await this.parse(EnvList);
    const context = await this.context(flags);
    const environments = await readMoment(context, flags, ({ state }) => summarizeEnvironments(state));
    const rows = environments.map((env) => [
      env.name,
      env.generation,
      env.generations.join(' '),
      env.profile,
      env.packages.length,
      formatTime(env.realized_at),
    ]);
    return this.report(
      environments.map((env) => ({ ...env, path: context.layout.path(environmentPath(env.name)) })),
      table(['NAME', 'CURRENT', 'KEPT', 'PROFILE', 'PACKAGES', 'REALIZED'], rows, 'The store has no environments.'),
    );
  }
}
