import { Args, Flags } from '@oclif/core';

import { variadic } from '../cli/flags/common.js';
import { configureFlags } from '../cli/flags/configure.js';
import { limitFlags, readLimits } from '../cli/flags/resolver.js';
import { dryRunFlag, MutatingCommand } from '../cli/mutating-command.js';
import { describeChanges, describeFetched } from '../cli/output/profiles.js';
import { fields } from '../cli/output/table.js';
import { ensureConfigured } from '../operations/environments/configure.js';
import { type ProfileResolution, resolveProfile } from '../operations/environments/resolve.js';
import { applySolving } from '../operations/environments/solving.js';
import { findProfile, type LockSummary, summarizeLock } from '../projections/profiles.js';
import { solveProfile } from '../rules/profiles.js';
import { inputError } from '../system/errors.js';
import { plural } from '../validation/text.js';

interface Resolved extends Pick<ProfileResolution, 'profile' | 'changes' | 'cycles'> {
  resolved: LockSummary;
  fetched: string[];
  dry_run: boolean;
  stats?: ProfileResolution['stats'];
}

export default class Resolve extends MutatingCommand {
  static override summary = 'Choose the packages for a profile, and write its lock.';
  static override examples = [
    'axiom resolve tools',
    'axiom resolve tools --upgrade jq',
    'axiom resolve tools --fetch',
    'axiom resolve tools --strict --dry-run',
    'axiom resolve tools --timeout 10000 --max-memory 64M --max-depth 50',
  ];
  static override usage = 'resolve PROFILE [--upgrade [NAME...]] [FLAGS]';
  static override strict = false;
  static override args = {
    profile: Args.string({ description: 'The profile.', required: true }),
    name: Args.string({ description: 'With --upgrade: the packages to move. Default: all.' }),
  };
  static override flags = {
    upgrade: Flags.boolean({ summary: 'Move locked packages to their newest versions.' }),
    fetch: Flags.boolean({ summary: 'Choose among the packages of the caches too, and import what is chosen.' }),
    stats: Flags.boolean({ summary: 'Show how much of each limit was used.' }),
    'dry-run': dryRunFlag,
    ...configureFlags,
    ...limitFlags,
  };

  async run(): Promise<Resolved> {
    const { args, argv, flags } = await this.parse(Resolve);
    const context = await this.writeContext(flags);
    const names = variadic(argv).slice(1);
    if (names.length > 0 && !flags.upgrade) {
      throw inputError('usage', 'resolve takes one profile', 'Names of packages go with --upgrade.');
    }
    const dry_run = Boolean(flags['dry-run']);
    const result = await applySolving(
      context,
      { dryRun: dry_run, fetch: Boolean(flags.fetch) },
      {
        options: { ...readLimits(flags), upgrade: flags.upgrade && names.length === 0 ? 'all' : names },
        solve: (state, options) => [solveProfile(state, findProfile(state, args.profile), options)],
        decide: (change, options) => {
          const resolution = resolveProfile(change, args.profile, options);
          // A collision is for realize to report, since only it knows the conflict policy.
          if (!flags['no-configure'] && resolution.missing.length === 0)
            ensureConfigured(change, args.profile, 'priority');
          return resolution;
        },
      },
    );

    const { profile, lock, changes, cycles, fetched } = result;
    const stats = flags.stats ? result.stats : undefined;
    const outcome = `${profile} to ${plural(lock.length, 'package')}${changes.length > 0 ? ':' : ', with no change.'}`;
    return this.report(
      { profile, resolved: summarizeLock(lock), changes, cycles, fetched, dry_run, stats },
      describeFetched(fetched, dry_run),
      `${dry_run ? 'Would resolve' : 'Resolved'} ${outcome}`,
      describeChanges(changes, cycles),
      fields({ ...stats }),
    );
  }
}
