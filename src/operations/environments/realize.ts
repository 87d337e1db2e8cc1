import type { ConflictPolicy } from '../../events/catalogue/environments.js';
import { currentGeneration, findGeneration, type Generation, keptGenerations } from '../../projections/environments.js';
import { findProfile } from '../../projections/profiles.js';
import { ruleError } from '../../rules/errors.js';
import { inPriorityOrder } from '../../rules/events/environments.js';
import { activateScript } from '../../rules/scripts/activate.js';
import { assertUsableRoot } from '../../rules/usable-root.js';
import { usablePackages } from '../../rules/usable-packages.js';
import { type GenerationPlan, planGeneration } from '../../store/generations.js';
import { utf8 } from '../../system/bytes.js';
import { abridge } from '../../validation/text.js';
import type { Change } from '../write-path/change.js';
import { buildGeneration, prepareForSwitch } from './generations.js';

export function realize(
  change: Change,
  name: string,
  profileName: string,
  conflict_policy: ConflictPolicy,
): Generation {
  const { state, context } = change;
  assertUsableRoot(context.layout.root);
  const packages = inPriorityOrder(findProfile(state, profileName));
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

function checkedPlan(change: Change, recipe: Pick<Generation, 'packages' | 'conflict_policy'>): GenerationPlan {
  usablePackages(change.state, recipe.packages);
  return planGeneration(change.context.layout, recipe, { state: change.state, blob: (digest) => change.blob(digest) });
}
