import { Flags } from '@oclif/core';

import { integerFlag } from '../cli/flags.js';
import { dryRunFlag, MutatingCommand } from '../cli/mutating-command.js';
import { describeEvent } from '../events/catalogue.js';
import { rollbackTarget, switchGeneration } from '../operations/realize.js';
import { previousProfileVersion, restoreProfile } from '../operations/rollback-profile.js';

export default class Rollback extends MutatingCommand {
  static override summary = 'Return an environment or a profile to how it was, by new events.';
  static override examples = [
    'axiom rollback --env dev',
    'axiom rollback --env dev --generation 2',
    'axiom rollback --profile tools',
  ];
  static override flags = {
    env: Flags.string({
      summary: 'Switch this environment to the generation before.',
      helpValue: 'ENV',
      atLeastOne: ['env', 'profile'],
    }),
    generation: Flags.string({ summary: 'Switch to this generation instead.', helpValue: 'N', dependsOn: ['env'] }),
    profile: Flags.string({
      summary: 'Return this profile and its lock to when it was last resolved before.',
      helpValue: 'NAME',
    }),
    'dry-run': dryRunFlag,
  };

  async run(): Promise<{ changes: string[]; dry_run: boolean }> {
    const { flags } = await this.parse(Rollback);
    const context = await this.writeContext(flags);
    const generation = integerFlag(flags.generation, '--generation', 1);
    const { events } = await this.apply(context, flags, (change) => {
      if (flags.profile !== undefined) restoreProfile(change, previousProfileVersion(change, flags.profile));
      if (flags.env !== undefined) switchGeneration(change, rollbackTarget(change, flags.env, generation));
    });
    const changes = events.map(describeEvent);
    const lines = changes.map((line) => (flags['dry-run'] ? `would have ${line}` : line));
    return this.report(
      { changes, dry_run: Boolean(flags['dry-run']) },
      lines.length > 0 ? lines : 'It is there already.',
    );
  }
}
