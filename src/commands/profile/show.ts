import { Args } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { momentFlags, readMoment } from '../../cli/flags/moment.js';
import { fields, table } from '../../cli/output/table.js';
import { describeSettings } from '../../events/catalogue/settings.js';
import { findProfile, type ProfileSummary, summarizeProfile } from '../../projections/profiles.js';

const STATUS = { resolved: 'resolved', stale: 'changed since it was resolved', unresolved: 'not resolved' };

export default class ProfileShow extends AxiomCommand {
  static override summary = 'Show what a profile asks for, and what its lock holds.';
  static override examples = ['axiom profile-show tools', 'axiom profile-show tools --at "3 days ago"'];
  static override args = { profile: Args.string({ description: 'The profile.', required: true }) };
  static override flags = momentFlags;

  async run(): Promise<ProfileSummary> {
    const { args, flags } = await this.parse(ProfileShow);
    const context = await this.context(flags);
    const profile = await readMoment(context, flags, ({ state }) => summarizeProfile(findProfile(state, args.profile)));
    const asked = profile.packages.map(({ name, version }) => [name, version]);
    const locked = profile.resolved.map(({ name, version, revision, build_id, requested }) => [
      name,
      version,
      revision,
      build_id,
      requested ? 'requested' : 'dependency',
    ]);
    return this.report(
      profile,
      fields({
        Profile: profile.name,
        Status: STATUS[profile.status],
        Settings: describeSettings(profile.settings).join(', '),
      }),
      '',
      table(['ASKS FOR', 'CONSTRAINT'], asked, 'It asks for nothing.'),
      '',
      table(['LOCKED', 'VERSION', 'REVISION', 'BUILD', 'WHY'], locked, 'Nothing is locked.'),
    );
  }
}
