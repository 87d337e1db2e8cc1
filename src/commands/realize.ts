import { Args, Flags } from '@oclif/core';

import { conflictPolicyFlag } from '../cli/flags/common.js';
import { configureFlags } from '../cli/flags/configure.js';
import { dryRunFlag, MutatingCommand } from '../cli/mutating-command.js';
import { describeChanges } from '../cli/output/profiles.js';
import { withPackageChanges } from '../operations/environments/package-changes.js';
import { isUpToDate, realize } from '../operations/environments/realize.js';
import { currentGeneration, type Generation } from '../projections/environments.js';
import { environmentPath } from '../projections/paths.js';
import type { LockChange } from '../resolver/lock-changes.js';
import { parseName } from '../validation/names.js';
import { plural } from '../validation/text.js';

type Realized = Pick<Generation, 'name' | 'generation' | 'profile' | 'packages'> & {
  path: string;
  changes: LockChange[];
};

export default class Realize extends MutatingCommand {
  static override summary = "Build an environment from a profile's lock, and switch to it.";
  static override examples = ['axiom realize dev tools', 'axiom realize dev tools --conflict-policy priority'];
  static override args = {
    env: Args.string({ description: 'The environment to make or replace.', required: true }),
    profile: Args.string({ description: 'A resolved profile.', required: true }),
  };
  static override flags = {
    'conflict-policy': conflictPolicyFlag,
    force: Flags.boolean({ summary: 'Make a new generation even if the current one has the same packages.' }),
    'dry-run': dryRunFlag,
    ...configureFlags,
  };

  async run(): Promise<Realized> {
    const { args, flags } = await this.parse(Realize);
    const context = await this.writeContext(flags);
    const name = parseName(args.env, 'environment');
    const policy = flags['conflict-policy'];
    const configure = !flags['no-configure'];
    const { result } = await this.apply(context, flags, (change) =>
      withPackageChanges(change, () =>
        flags.force || !isUpToDate(change, name, args.profile, policy, configure)
          ? { isNew: true, row: realize(change, name, args.profile, policy, configure) }
          : { isNew: false, row: currentGeneration(change.state, name) },
      ),
    );
    const { generation, profile, packages } = result.result.row;
    const changes = result.changes.get(name) ?? [];
    const changed = describeChanges(changes, []);
    const path = context.layout.path(environmentPath(name));
    const what = `${name}, generation ${generation}, with ${plural(packages.length, 'package')}`;
    const lines = flags['dry-run']
      ? [`Would realize ${what}.`, ...changed]
      : [`Realized ${what}.`, ...changed, `Use it with \`axiom shell ${name}\`, or source ${path}/activate.`];
    return this.report(
      { name, generation, profile, packages, path, changes },
      result.result.isNew ? lines : `Environment ${what}, is up to date.`,
    );
  }
}
