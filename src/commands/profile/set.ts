import { Args } from '@oclif/core';

import { readSettingsEdit, settingsFlags } from '../../cli/flags/settings.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import { describeRequests } from '../../cli/output/profiles.js';
import { setSettings } from '../../operations/environments/profiles.js';
import { mutate } from '../../operations/mutate.js';
import { findProfile, type ProfileSummary, summarizeProfile } from '../../projections/profiles.js';
import { editSettings } from '../../rules/profile-file.js';

export default class ProfileSet extends MutatingCommand {
  static override summary = "Change how a profile's environments run: its mode, binds and variables.";
  static override description = '`axiom env set` also resolves the profile and realizes the environment.';
  static override examples = ['axiom profile set tools --mode root --bind /srv/data:ro --variable EDITOR=vim'];
  static override args = { profile: Args.string({ description: 'The profile.', required: true }) };
  static override flags = settingsFlags;

  async run(): Promise<ProfileSummary & { changed: boolean }> {
    const { args, flags } = await this.parse(ProfileSet);
    const context = await this.writeContext(flags);
    const { result } = await mutate(context, (change) => {
      const before = findProfile(change.state, args.profile);
      const after = setSettings(change, args.profile, editSettings(before.settings, readSettingsEdit(flags)));
      return { ...summarizeProfile(after), changed: after.seq !== before.seq };
    });
    return this.report(result, describeRequests(result));
  }
}
