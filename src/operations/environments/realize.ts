import { realpathSync } from 'node:fs';

import type { ConflictPolicy } from '../../events/catalogue/environments.js';
import type { Lockfile } from '../../events/catalogue/profiles.js';
import { isSameSettings } from '../../events/catalogue/settings.js';
import { currentGeneration, findGeneration, type Generation, keptGenerations } from '../../projections/environments.js';
import { environmentPath, generationPath } from '../../projections/paths.js';
import { findProfile } from '../../projections/profiles.js';
import type { State } from '../../projections/state.js';
import { policyOf } from '../../projections/trust.js';
import {
  assertConfiguringAllowed,
  CONFIGURED,
  configuredFor,
  hasScripts,
  withConfigured,
} from '../../rules/configured.js';
import { ruleError } from '../../rules/errors.js';
import { inPriorityOrder } from '../../rules/events/environments.js';
import { activateScript } from '../../rules/scripts/activate.js';
import { foreignDirectory } from '../../rules/scripts/first-activate.js';
import { assertUsableRoot } from '../../rules/usable-root.js';
import { usablePackages } from '../../rules/usable-packages.js';
import { type GenerationPlan, planGeneration } from '../../store/generations.js';
import { InUse } from '../../store/in-use.js';
import { utf8 } from '../../system/bytes.js';
import { ifExists } from '../../system/files.js';
import { abridge } from '../../validation/text.js';
import type { Change } from '../write-path/change.js';
import { buildGeneration, prepareForSwitch } from './generations.js';
import { updateScripts } from './refresh.js';
import { reportNotices } from './notices.js';
import { warnAboutGeneration } from './warnings.js';

/** The profile's lock in order of priority, and then its configured package if that is wanted and the store has it. */
function packagesFor(state: State, profileName: string, configure: boolean): Lockfile {
  const lock = inPriorityOrder(findProfile(state, profileName));
  const isWanted = configure && policyOf(state).configuring !== 'forbid';
  return withConfigured(lock, isWanted ? configuredFor(state, lock) : undefined);
}

/** Whether realizing the profile would give the environment what its current generation has. */
export function isUpToDate(
  change: Change,
  name: string,
  profileName: string,
  policy: ConflictPolicy,
  configure = true,
): boolean {
  const { state } = change;
  if (state.environments.get(name)?.generation === undefined) return false;
  const [current, profile] = [currentGeneration(state, name), findProfile(state, profileName)];
  const wanted = packagesFor(state, profileName, configure);
  usablePackages(state, wanted);
  // The order decides which file wins, and only `priority` lets two files differ.
  const idsOf = (lock: Lockfile): string => {
    const ids = lock.map(({ id }) => id);
    return (policy === 'priority' ? ids : ids.sort()).join();
  };
  return (
    current.profile === profileName &&
    current.conflict_policy === policy &&
    isSameSettings(current.settings, profile.settings) &&
    idsOf(current.packages) === idsOf(wanted) &&
    !hasMoved(change, current) &&
    isInPlace(change, current)
  );
}

/** An environment whose link is gone, or leads elsewhere, is not up to date whatever the log says. */
function isInPlace({ context: { layout }, from, state }: Change, row: Generation): boolean {
  const isBeingSwitched = (state.environments.get(row.name)?.seq ?? 0) >= from;
  const target = ifExists(() => realpathSync(layout.path(environmentPath(row.name))));
  return isBeingSwitched || target === layout.path(generationPath(row));
}

/** Format 1 wrote the store's path into `activate`, which a move of the store then makes wrong. */
function hasMoved(change: Change, row: Generation): boolean {
  return foreignDirectory(row, change.context.layout.root, (digest) => change.blob(digest)) !== undefined;
}

/** Makes a new generation from the profile's lock, and switches to it. It runs no script. */
export function realize(
  change: Change,
  name: string,
  profileName: string,
  conflict_policy: ConflictPolicy,
  configure = true,
): Generation {
  const { state, context } = change;
  assertUsableRoot(context.layout.root);
  const packages = packagesFor(state, profileName, configure);
  if (packages.at(-1)?.name !== CONFIGURED && hasScripts({ state, blob: (digest) => change.blob(digest) }, packages)) {
    assertConfiguringAllowed(state, false);
    const advice = `\`axiom resolve ${profileName}\` runs them`;
    if (configure && policyOf(state).configuring !== 'forbid')
      context.reporter.warn(
        `the maintainer scripts of profile ${profileName} have not run, so some programs may not work: ${advice}`,
      );
  }
  const plan = checkedPlan(change, { packages, conflict_policy });
  if (plan.overridden.length > 0) context.reporter.warn(`by priority: ${abridge(plan.overridden)}`);

  const { settings } = findProfile(state, profileName);
  const script = activateScript('sh', { name, settings });
  const generation = (state.environments.get(name)?.newest ?? 0) + 1;
  const blobs = { lock: change.addJsonBlob(packages), activate: change.addBlob(utf8(script)) };
  change.emit({
    type: 'env.realized',
    data: {
      name,
      generation,
      profile: profileName,
      packages: packages.length,
      conflict_policy,
      settings,
      scripts: 2,
      blobs,
    },
  });
  const row = currentGeneration(state, name);
  const before = row.parent === undefined ? undefined : findGeneration(state, { name, generation: row.parent });
  warnAboutGeneration(context, row, plan, before);
  reportNotices(context.reporter, state, row, before);
  buildGeneration(change, row, plan);
  return row;
}

/** The generation that a rollback goes to: the one given, or the one that was current before this one. */
export function rollbackTarget({ state }: Change, name: string, generation?: number): Generation {
  const target = generation ?? currentGeneration(state, name).parent;
  if (target !== undefined) return findGeneration(state, { name, generation: target });
  const hint = '`axiom env list` shows the generations, and --generation picks one.';
  throw ruleError('nothing_to_roll_back', `environment ${name} has no generation before its current one`, hint);
}

/** Makes an earlier generation current, building it again if it was collected or is damaged. */
export async function switchGeneration(change: Change, target: Generation): Promise<void> {
  const { name, generation } = target;
  if (change.state.environments.get(name)?.generation === generation) return;
  usablePackages(change.state, target.packages);
  const row = hasMoved(change, target) ? updateScripts(change, target) : target;
  if (!row.kept) buildGeneration(change, row, checkedPlan(change, row));
  else await prepareForSwitch(change, row);
  change.emit({ type: 'env.rolled_back', data: { name, generation } });
}

/** A generation that a process is using stays on disk, for a later gc. */
export function destroyEnvironment(change: Change, name: string): void {
  currentGeneration(change.state, name);
  const snapshot = change.backend.safeguard?.(change);
  change.emit({ type: 'env.destroyed', data: { name, snapshot } });
  const inUse = new InUse(change.context.layout);
  for (const { generation } of keptGenerations(change.state, name)) {
    const why = inUse.reasonToKeep(generationPath({ name, generation }));
    // The backend refuses the whole change where it has an obstacle of its own.
    if (why && !change.backend.obstacleTo?.({ name, generation }))
      change.context.reporter.warn(`generation ${generation} of ${name} is left for a later gc: ${why}`);
    else change.emit({ type: 'env.generation_collected', data: { name, generation, snapshot } });
  }
}

export function checkedPlan(change: Change, recipe: Pick<Generation, 'packages' | 'conflict_policy'>): GenerationPlan {
  usablePackages(change.state, recipe.packages);
  return planGeneration(change.context.layout, recipe, { state: change.state, blob: (digest) => change.blob(digest) });
}
