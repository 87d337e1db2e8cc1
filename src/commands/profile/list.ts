import { AxiomCommand } from '../../cli/base-command.js';
import { momentFlags, readMoment } from '../../cli/flags/moment.js';
import { table } from '../../cli/output/table.js';
import { formatRequirement } from '../../packages/constraint.js';
import { type ProfileSummary, summarizeProfile } from '../../projections/profiles.js';
import { abridge } from '../../validation/text.js';

export default class ProfileList extends AxiomCommand {
  static override summary = 'List the profiles.';
  static override examples = ['axiom profile list'];
  static override flags = momentFlags;

  async run(): Promise<ProfileSummary[]> {
    const { flags } = await this.parse(ProfileList);
    const context = await this.context(flags);
    const profiles = await readMoment(context, flags, ({ state }) => state.profiles.values().map(summarizeProfile));
    const rows = profiles.map(({ name, status, resolved, packages }) => [
      name,
      status,
      resolved.length,
      abridge(packages.map(formatRequirement)),
    ]);
    return this.report(profiles, table(['NAME', 'STATUS', 'LOCKED', 'ASKS FOR'], rows, 'The store has no profiles.'));
  }
}
