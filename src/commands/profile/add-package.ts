import { Args } from '@oclif/core';

import { variadic } from '../../cli/flags/common.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import { describeRequests } from '../../cli/output/profiles.js';
import { addToProfile } from '../../operations/environments/profiles.js';
import { mutate } from '../../operations/mutate.js';
import { parseRequirement } from '../../packages/constraint.js';
import { type ProfileSummary, summarizeProfile } from '../../projections/profiles.js';

export default class ProfileAddPackage extends MutatingCommand {
  static override summary = 'Ask for packages in a profile, or change their version constraints.';
  static override examples = ['axiom profile-add-package tools git jq@^1.6 "bash@>=5,<6"'];
  static override strict = false;
  static override args = {
    profile: Args.string({ description: 'The profile.', required: true }),
    package: Args.string({ description: 'Each is NAME or NAME@CONSTRAINT.', required: true }),
  };

  async run(): Promise<ProfileSummary> {
    const { args, argv, flags } = await this.parse(ProfileAddPackage);
    const context = await this.writeContext(flags);
    const wanted = variadic(argv).slice(1).map(parseRequirement);
    const { result } = await mutate(context, (change) => summarizeProfile(addToProfile(change, args.profile, wanted)));
    return this.report(result, describeRequests(result));
  }
}
