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
import { hasSources } from '../operations/sources/read-caches.js';
import type { Change } from '../operations/write-path/change.js';
import { packageMetadata } from '../packages/metadata-schema.js';
import { type LockSummary, summarizeLock } from '../projections/profiles.js';
import type { State } from '../projections/state.js';
import type { Resolution } from '../resolver/resolve.js';
import { type SolveOptions, solveProfile } from '../rules/profiles.js';
import { chooseEnvironment } from './flags/environment.js';
import { configureFlags } from './flags/configure.js';
import { type LimitFlags, limitFlags, readLimits } from './flags/resolver.js';
import { dryRunFlag, MutatingCommand, type MutationFlags } from './mutating-command.js';
import { describeChanges, describeFetched } from './output/profiles.js';

export const environmentFlags = {
  env: Flags.string({ summary: 'The environment. Default: the active one.', helpValue: 'NAME' }),
  'conflict-policy': Flags.option({
    options: ['error', 'priority'] as const,
    summary: 'As for realize. Default: what the environment was last built with.',
  })(),
  'dry-run': dryRunFlag,
  ...configureFlags,
  ...limitFlags,
};

export const offlineFlag = Flags.boolean({ summary: 'Use only what the store has, and ask no cache or repository.' });

interface SolvingFlags extends MutationFlags, LimitFlags {
  offline?: boolean;
  'no-configure'?: boolean;
}

interface EditFlags extends SolvingFlags {
  'conflict-policy'?: ConflictPolicy;
}

type Requests = Pick<EnvironmentEdit, 'add' | 'remove' | 'settings'> & Pick<SolveOptions, 'upgrade'>;

/** One environment's part of a change. `solve` comes to the same packages as `decide`, and changes nothing. */
export interface EnvironmentTask {
  name: string;
  solve: (state: State, options: SolveOptions) => Resolution;
  decide: (change: Change, options: SolveOptions) => EditedEnvironment;
}

export interface EnvironmentReport extends Pick<EditedEnvironment, 'profile' | 'generation' | 'changes' | 'cycles'> {
  name: string;
  resolved: LockSummary;
  fetched: string[];
  dry_run: boolean;
}

export interface EnvironmentsReport extends Pick<EnvironmentReport, 'fetched' | 'dry_run'> {
  environments: Omit<EnvironmentReport, 'fetched' | 'dry_run'>[];
  changed: boolean;
}

export function editTask(env: string, flags: EditFlags, { upgrade, ...requests }: Requests): EnvironmentTask {
  const edit = { ...requests, env, conflictPolicy: flags['conflict-policy'] };
  return {
    name: env,
    solve: (state, options) => solveProfile(state, editedProfile(state, edit), { ...options, upgrade }),
    decide: (change, options) => editEnvironment(change, edit, { ...options, upgrade }),
  };
}

/** What `install`, `remove`, `upgrade` and `apply` share. */
export abstract class EnvironmentCommand extends MutatingCommand {
  protected async edit(
    context: Context,
    flags: EditFlags & { env?: string },
    requests: Requests,
  ): Promise<EnvironmentReport> {
    const env = chooseEnvironment(context.layout, flags.env);
    const task = editTask(env, flags, requests);
    const offline = flags.offline === true || requests.remove !== undefined;
    const { environments, ...rest } = await this.changeEnvironments(context, { ...flags, offline }, () => [task], {
      isUpgrade: requests.upgrade !== undefined,
    });
    const [report] = environments;
    if (!report) throw new Error('an edit gave no result');
    for (const { name } of report.resolved.filter((entry) => requests.remove?.includes(entry.name)))
      context.reporter.warn(`${name} stays in ${env}, because something there needs it`);
    return { ...report, ...rest };
  }

  /** Carries out the tasks in one change, fetching what they need, and prints what came of each. */
  protected async changeEnvironments(
    context: Context,
    flags: SolvingFlags,
    tasksIn: (state: State) => EnvironmentTask[],
    { isUpgrade }: { isUpgrade: boolean },
  ): Promise<EnvironmentsReport> {
    const dryRun = Boolean(flags['dry-run']);
    const { results, fetched, arriving } = await applySolving(
      context,
      { dryRun, fetch: !flags.offline && hasSources(context.layout) },
      {
        // An upgrade has to hear from every source. Each task says for itself which packages move.
        options: { ...readLimits(flags), upgrade: isUpgrade ? 'all' : undefined, configure: !flags['no-configure'] },
        solve: (state, options) => tasksIn(state).map(({ solve }) => solve(state, options)),
        decide: (change, options) => {
          const edited = tasksIn(change.state).map(({ name, decide }) => ({ name, ...decide(change, options) }));
          return { results: edited, arriving: edited.flatMap((one) => arrivingPackages(change.state, one, options)) };
        },
      },
    );
    if (arriving.length > 0) {
      const { warnOfAdvisories } = await import('../audit/advisories/new-packages.js');
      const refresh = flags.offline ? 'never' : 'daily';
      const distinct = [...new Map(arriving.map((one) => [one.id, one])).values()];
      await warnOfAdvisories(context.layout, distinct, { reporter: context.reporter, now: new Date(), refresh });
    }

    const environments = results.map(({ name, profile, generation, lock, changes, cycles }) => ({
      name,
      profile,
      generation,
      resolved: summarizeLock(lock),
      changes,
      cycles,
    }));
    const lines = environments.flatMap(({ name, generation, changes, cycles }) => {
      const done = dryRun ? `Would change ${name}` : `Realized ${name}, generation ${generation}`;
      const isSame = generation === undefined && changes.length === 0;
      const heading = isSame ? `The packages in ${name} stay as they are.` : `${done}${changes.length > 0 ? ':' : '.'}`;
      return [heading, ...describeChanges(changes, cycles)];
    });
    // A dry run that would have to fetch or to run scripts emits no event to tell by.
    const changed = environments.some(({ changes, generation }) => changes.length > 0 || generation !== undefined);
    return this.report({ environments, fetched, dry_run: dryRun, changed }, describeFetched(fetched, dryRun), lines);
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
