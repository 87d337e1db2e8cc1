import { Args } from '@oclif/core';

import { variadic } from '../../cli/flags/common.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import { describeRequests } from '../../cli/output/profiles.js';
import { removeFromProfile } from '../../operations/environments/profiles.js';
import { mutate } from '../../operations/mutate.js';
import { type ProfileSummary, summarizeProfile } from '../../projections/profiles.js';

export default class ProfileRemovePackage extends MutatingCommand {
  static override summary = 'Stop asking for packages in a profile.';
  static override examples = ['axiom profile-remove-package tools jq'];
  static override strict = false;
  static override args = {
    profile: Args.string({ description: 'The profile.', required: true }),
    package: Args.string({ description: 'Names that the profile lists.', required: true }),
  };

  async run(): Promise<ProfileSummary> {
    const { args, argv, flags } = await this.parse(ProfileRemovePackage);
    const context = await this.writeContext(flags);
    const names = variadic(argv).slice(1);
    const { result } = await mutate(context, (change) => removeFromProfile(change, args.profile, names));
    const profile = summarizeProfile(result);
    return this.report(profile, describeRequests(profile));
  }
}
