import { Args } from '@oclif/core';

import { MutatingCommand } from '../../cli/mutating-command.js';
import { deleteProfile } from '../../operations/environments/profiles.js';
import { mutate } from '../../operations/mutate.js';
import { formatRequirement } from '../../packages/constraint.js';
import { findProfile } from '../../projections/profiles.js';
import { abridge } from '../../validation/text.js';

export default class ProfileDelete extends MutatingCommand {
  static override summary = 'Delete a profile and its lock. Environments made from it stay.';
  static override examples = ['axiom profile-delete tools'];
  static override args = { profile: Args.string({ description: 'The profile.', required: true }) };

  async run(): Promise<{ name: string }> {
    const { args, flags } = await this.parse(ProfileDelete);
    const context = await this.writeContext(flags);
    await this.confirmAbout(context, flags, (state) => {
      const asked = abridge(findProfile(state, args.profile).packages.map(formatRequirement)) || 'nothing';
      return `Delete profile ${args.profile}, which asks for ${asked}?`;
    });
    await mutate(context, (change) => deleteProfile(change, args.profile), { urgent: true });
    return this.report({ name: args.profile }, `Deleted profile ${args.profile}.`);
  }
}
