import type { ConflictPolicy } from '../../events/catalogue/environments.js';
import type { Lockfile } from '../../events/catalogue/profiles.js';
import { currentGeneration, findGeneration, type Generation, keptGenerations } from '../../projections/environments.js';
import { environmentPath } from '../../projections/paths.js';
import { findProfile } from '../../projections/profiles.js';
import type { ProfileRow } from '../../projections/rows.js';
import { activationScript } from '../../rules/activation.js';
import { ruleError } from '../../rules/errors.js';
import { usablePackages } from '../../rules/usable-packages.js';
import { type GenerationPlan, planGeneration } from '../../store/generations.js';
import { utf8 } from '../../system/bytes.js';
import { abridge, compareText } from '../../validation/text.js';
import type { Change } from '../write-path/change.js';
import { buildGeneration, prepareForSwitch } from './generations.js';

export function realize(
  change: Change,
  name: string,
  profileName: string,
  conflict_policy: ConflictPolicy,
): Generation {
  const { state, context } = change;
  const packages = inPriorityOrder(findProfile(state, profileName));
  const plan = checkedPlan(change, { packages, conflict_policy });
  if (plan.overridden.length > 0) context.reporter.warn(`by priority: ${abridge(plan.overridden)}`);

  const script = activationScript(
    name,
    context.layout.path(environmentPath(name)),
    plan.items.map(({ entry }) => entry),
  );
  const generation = (state.environments.get(name)?.newest ?? 0) + 1;
  const blobs = { lock: change.addJsonBlob(packages), activate: change.addBlob(utf8(script)) };
  change.emit({
    type: 'env.realized',
    data: { name, generation, profile: profileName, packages: packages.length, conflict_policy, blobs },
  });
  const row = currentGeneration(state, name);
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
  if (!target.kept) buildGeneration(change, target, checkedPlan(change, target));
  else await prepareForSwitch(change, target);
  change.emit({ type: 'env.rolled_back', data: { name, generation } });
}

export function destroyEnvironment(change: Change, name: string): void {
  currentGeneration(change.state, name);
  const snapshot = change.backend.safeguard?.(change);
  change.emit({ type: 'env.destroyed', data: { name, snapshot } });
  for (const { generation } of keptGenerations(change.state, name)) {
    change.emit({ type: 'env.generation_collected', data: { name, generation, snapshot } });
  }
}

/** What the profile asks for, in its own order, and then what that pulled in. */
function inPriorityOrder({ name, packages, lock, resolved }: ProfileRow): Lockfile {
  if (!lock || !resolved) {
    const message = lock
      ? `profile ${name} has changed since it was resolved`
      : `profile ${name} has not been resolved`;
    throw ruleError('profile_not_resolved', message, `Run \`axiom resolve ${name}\`.`);
  }
  const ranks = new Map(packages.map((wanted, index) => [wanted.name, index]));
  const rank = (entry: Lockfile[number]): number =>
    ranks.get(entry.name) ?? packages.length + (entry.requested ? 0 : 1);
  return lock.toSorted((a, b) => rank(a) - rank(b) || compareText(a.name, b.name));
}

function checkedPlan(change: Change, recipe: Pick<Generation, 'packages' | 'conflict_policy'>): GenerationPlan {
  usablePackages(change.state, recipe.packages);
  return planGeneration(change.context.layout, recipe, { state: change.state, blob: (digest) => change.blob(digest) });
}
