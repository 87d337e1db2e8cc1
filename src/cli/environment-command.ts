import { Flags } from '@oclif/core';

import { type IdentifiedPackage, upstreamOf } from '../audit/advisories/findings.js';
import type { ConflictPolicy } from '../events/catalogue/environments.js';
import type { Context } from '../operations/context.js';
import {
  type EditedEnvironment,
  editedProfile,
  editEnvironment,
  type EnvironmentEdit,
} from '../operations/environments/install.js';
import { applySolving } from '../operations/environments/solving.js';
import { hasCaches } from '../operations/sources/read-caches.js';
import { packageMetadata } from '../packages/metadata-schema.js';
import { type LockSummary, summarizeLock } from '../projections/profiles.js';
import type { State } from '../projections/state.js';
import type { SolveOptions } from '../rules/profiles.js';
import { type LimitFlags, limitFlags, readLimits } from './flags/resolver.js';
import { dryRunFlag, MutatingCommand, type MutationFlags } from './mutating-command.js';
import { describeChanges, describeFetched } from './output/profiles.js';

export const environmentFlags = {
  env: Flags.string({ summary: 'The environment.', helpValue: 'NAME', required: true }),
  'conflict-policy': Flags.option({
    options: ['error', 'priority'] as const,
    summary: 'As for realize. Default: what the environment was last built with.',
  })(),
  'dry-run': dryRunFlag,
  ...limitFlags,
};

export const offlineFlag = Flags.boolean({ summary: 'Use only what the store has, and ask no cache or repository.' });

interface EnvironmentFlags extends MutationFlags, LimitFlags {
  env: string;
  offline?: boolean;
  'conflict-policy'?: ConflictPolicy;
}

export interface EnvironmentReport extends Pick<EditedEnvironment, 'profile' | 'generation' | 'changes' | 'cycles'> {
  name: string;
  resolved: LockSummary;
  fetched: string[];
  dry_run: boolean;
}

/** What `install`, `remove` and `upgrade` share. */
export abstract class EnvironmentCommand extends MutatingCommand {
  protected async edit(
    context: Context,
    flags: EnvironmentFlags,
    { upgrade, ...requests }: Pick<EnvironmentEdit, 'add' | 'remove'> & Pick<SolveOptions, 'upgrade'>,
  ): Promise<EnvironmentReport> {
    const { env } = flags;
    const edit = { ...requests, env, conflictPolicy: flags['conflict-policy'] };
    const dryRun = Boolean(flags['dry-run']);
    const fetch = !edit.remove && !flags.offline && hasCaches(context.layout);
    const { profile, generation, lock, changes, cycles, fetched, arriving } = await applySolving(
      context,
      { dryRun, fetch },
      {
        options: { ...readLimits(flags), upgrade },
        profile: (state) => editedProfile(state, edit),
        decide: (change, options) => {
          const edited = editEnvironment(change, edit, options);
          return { ...edited, arriving: arrivingPackages(change.state, edited, options) };
        },
      },
    );
    const stays = lock.filter(({ name }) => edit.remove?.includes(name));
    for (const { name } of stays) context.reporter.warn(`${name} stays in ${env}, because something there needs it`);
    if (arriving.length > 0) {
      const { warnOfAdvisories } = await import('../audit/advisories/new-packages.js');
      const refresh = flags.offline ? 'never' : 'daily';
      await warnOfAdvisories(context.layout, arriving, { reporter: context.reporter, now: new Date(), refresh });
    }

    const done = dryRun ? `Would change ${env}:` : `Realized ${env}, generation ${generation}:`;
    return this.report(
      { name: env, profile, generation, resolved: summarizeLock(lock), changes, cycles, fetched, dry_run: dryRun },
      describeFetched(fetched, dryRun),
      generation === undefined && changes.length === 0 ? `The packages in ${env} stay as they are.` : done,
      describeChanges(changes, cycles),
    );
  }
}

/** An offer carries its whole metadata, though the resolver's type names only what the resolver reads. */
const offerFields = packageMetadata.pick({ upstream: true }).loose();

/** The packages that an edit brings in, and that a feed could list. A dry run knows some only as a source's offers. */
function arrivingPackages(
  state: State,
  { lock, changes }: EditedEnvironment,
  { extra }: SolveOptions,
): IdentifiedPackage[] {
  const changed = new Set(changes.map(({ name }) => name));
  return lock.flatMap(({ id, name, version, revision }) => {
    if (!changed.has(name)) return [];
    const offered = (): object | undefined =>
      [...(extra?.candidatesFor(name) ?? [])].find((candidate) => candidate.id === id);
    const row = state.packages.get(id);
    const upstream = row ? upstreamOf(row) : upstreamOf({ metadata: offerFields.parse(offered() ?? {}) });
    return upstream ? { id, name, version, revision, upstream } : [];
  });
}
