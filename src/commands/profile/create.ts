import { Args, Flags } from '@oclif/core';

import { modeFlag } from '../../cli/flags/settings.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import { describeRequests } from '../../cli/output/profiles.js';
import { createProfile, createProfileFrom } from '../../operations/environments/profiles.js';
import { mutate } from '../../operations/mutate.js';
import { type ProfileSummary, summarizeProfile } from '../../projections/profiles.js';
import { editSettings, parseProfileFile } from '../../rules/profile-file.js';
import { readInputFile } from '../../system/files.js';

export default class ProfileCreate extends MutatingCommand {
  static override summary = 'Make a profile: a named list of the packages that you want.';
  static override examples = ['axiom profile-create tools', 'axiom profile-create tools --from profile.yaml'];
  static override args = { name: Args.string({ description: 'The new profile.', required: true }) };
  static override flags = {
    from: Flags.string({ summary: 'Take its packages and settings from this profile.yaml.', helpValue: 'FILE' }),
    mode: modeFlag,
  };

  async run(): Promise<ProfileSummary> {
    const { args, flags } = await this.parse(ProfileCreate);
    const context = await this.writeContext(flags);
    const file = flags.from === undefined ? undefined : parseProfileFile(readInputFile(flags.from), flags.from);
    const settings = editSettings(file?.settings, { mode: flags.mode });
    const { result } = await mutate(context, (change) =>
      summarizeProfile(
        file
          ? createProfileFrom(change, args.name, file.packages, settings)
          : createProfile(change, args.name, [], settings),
      ),
    );
    return this.report(result, describeRequests(result));
  }
}
