import { Flags } from '@oclif/core';

import { integerFlag } from '../cli/flags/common.js';
import { dryRunFlag, MutatingCommand } from '../cli/mutating-command.js';
import { describeChanges } from '../cli/output/profiles.js';
import { describeEvent } from '../events/catalogue.js';
import { withPackageChanges } from '../operations/environments/package-changes.js';
import {
  assertUnchangedSince,
  rollBackEnvironment,
  rollBackProfile,
  rollBackStore,
  stateAt,
} from '../operations/environments/rollback.js';
import { preview } from '../operations/mutate.js';
import type { Decide } from '../operations/write-path/write-path.js';
import type { LockChange } from '../resolver/lock-changes.js';
import { silentReporter } from '../system/reporter.js';
import { plural } from '../validation/text.js';
import { parseWhen } from '../validation/when.js';

export default class Rollback extends MutatingCommand {
  static override summary = 'Return an environment, a profile or all of them to how it was, by new events.';
  static override examples = [
    'axiom rollback --env dev',
    'axiom rollback --env dev --generation 2',
    'axiom rollback --profile tools',
    'axiom rollback --to "2 hours ago" --dry-run',
  ];
  static override flags = {
    env: Flags.string({
      summary: 'Switch this environment to the generation before.',
      helpValue: 'ENV',
      atLeastOne: ['env', 'profile', 'to'],
    }),
    generation: Flags.string({ summary: 'Switch to this generation instead.', helpValue: 'N', dependsOn: ['env'] }),
    profile: Flags.string({
      summary: 'Return this profile and its lock to when it was last resolved before.',
      helpValue: 'NAME',
    }),
    to: Flags.string({
      summary: 'Return every profile and environment to this event number or time, all or none.',
      helpValue: 'WHEN',
      exclusive: ['env', 'profile'],
    }),
    keys: Flags.boolean({ summary: 'Return the trusted keys too. A revoked key stays revoked.', dependsOn: ['to'] }),
    configuration: Flags.boolean({
      summary: 'Return the policy, caches, repositories and witnesses too.',
      dependsOn: ['to'],
    }),
    'dry-run': dryRunFlag,
  };

  async run(): Promise<{
    changes: string[];
    environments: { name: string; changes: LockChange[] }[];
    dry_run: boolean;
  }> {
    const { flags } = await this.parse(Rollback);
    const context = await this.writeContext(flags);
    const generation = integerFlag(flags.generation, '--generation', 1);
    const past = flags.to === undefined ? undefined : await stateAt(context, parseWhen(flags.to, '--to', new Date()));
    let confirmedAt: number | undefined;
    const decide: Decide<number> = async (change) => {
      if (confirmedAt !== undefined) assertUnchangedSince(change, confirmedAt);
      if (past)
        await rollBackStore(change, past, { keys: Boolean(flags.keys), configuration: Boolean(flags.configuration) });
      if (flags.profile !== undefined) await rollBackProfile(change, flags.profile);
      if (flags.env !== undefined) await rollBackEnvironment(change, flags.env, generation);
      return change.from;
    };
    if (past && this.willAsk(flags)) {
      const { events, result } = await preview({ ...context, reporter: silentReporter }, decide);
      for (const event of events) context.reporter.note(`would have ${describeEvent(event)}`);
      if (events.length > 0) await this.confirm(flags, `Record these ${plural(events.length, 'event')}?`);
      confirmedAt = result;
    }
    const { events, result } = await this.apply(context, flags, (change) =>
      withPackageChanges(change, () => decide(change)),
    );
    const environments = [...result.changes].map(([name, moved]) => ({ name, changes: moved }));
    const changes = events.map(describeEvent);
    const lines = changes.map((line) => (flags['dry-run'] ? `would have ${line}` : line));
    const undo = flags['dry-run'] ? undefined : events.find(({ type }) => type === 'store.rolled_back');
    return this.report(
      { changes, environments, dry_run: Boolean(flags['dry-run']) },
      lines.length > 0 ? lines : 'It is there already.',
      environments.flatMap(({ name, changes: moved }) => [`In ${name}:`, ...describeChanges(moved, [])]),
      undo
        ? `To undo this: axiom rollback --to ${undo.seq - 1}${flags.keys ? ' --keys' : ''}${flags.configuration ? ' --configuration' : ''}`
        : [],
    );
  }
}
