// Every generation is built here, before the commit: a new one at its own path, and a replacement beside the old one.
import type { Events } from '../../events/catalogue.js';
import { packageLabel } from '../../events/catalogue/packages.js';
import { findGeneration, type Generation, getGeneration } from '../../projections/environments.js';
import { generationPath, packagePath, quarantinePath } from '../../projections/paths.js';
import type { PackageRow } from '../../projections/rows.js';
import { storedPackages } from '../../rules/usable-packages.js';
import { statOf } from '../../store/durable.js';
import { storeError } from '../../store/errors.js';
import { evidenceAt } from '../../store/evidence.js';
import { checkTrees } from '../../store/files/check-trees.js';
import type { ItemToLink } from '../../store/files/link-tree.js';
import {
  checkGeneration,
  DamagedFiles,
  fillGeneration,
  type GenerationPlan,
  lostAmong,
  planGeneration,
  salvage,
  type StoreView,
} from '../../store/generations.js';
import { assertAncestorsOwned } from '../../store/ownership.js';
import { stagedPath } from '../../store/packages.js';
import { errorMessage } from '../../system/errors.js';
import { abridge } from '../../validation/text.js';
import type { Change } from '../write-path/change.js';
import type { Publishing } from '../write-path/participants.js';

const REPAIR_HINT = 'Run `axiom audit`, which says how to get it back. Nothing was changed.';

/** Has a generation that is not on disk built before the commit. */
export function buildGeneration(change: Change, row: Generation, plan: GenerationPlan): void {
  const { layout } = change.context;
  const directory = layout.path(generationPath(row));
  assertAncestorsOwned(layout, directory);
  if (statOf(directory)) {
    const hint = 'Run `axiom audit`, then `axiom audit --repair`.';
    throw storeError('unexplained_path', `no event accounts for ${directory}`, hint);
  }
  change.create({ kind: 'generation', name: row.name, generation: row.generation }, () =>
    change.backend.createGeneration(row, (made) => fill(change, made, row, plan.items)),
  );
}

/**
 * Replaces those of the generations that are damaged. One that needs a file of which no good copy is left stays as it
 * is, until the import that brings that file back.
 */
export async function healGenerations(change: Change, rows: readonly Generation[]): Promise<void> {
  const damaged = new DamagedFiles(viewOf(change));
  for (const row of rows) {
    const obstacle = await heal(change, row, damaged);
    if (obstacle)
      change.context.reporter.warn(`generation ${row.generation} of ${row.name} stays damaged: ${obstacle}`);
  }
}

/** Makes sure that a kept generation is fit to switch to. Only files that were written since it was made are hashed. */
export async function prepareForSwitch(change: Change, row: Generation): Promise<void> {
  const store = viewOf(change);
  if (isBeingReplaced(change, row)) return;
  const trustedUntil = lastTrustedWrite(change, row.time);
  const findings = await checkGeneration(store, row, planGeneration(store.layout, row, store), { trustedUntil });
  const obstacle = findings.length > 0 && (await heal(change, row, new DamagedFiles(store)));
  if (!obstacle) return;
  const directory = store.layout.path(generationPath(row));
  if (!statOf(directory)) throw storeError('path_missing', `${directory} is missing: ${obstacle}`, REPAIR_HINT);
  throw storeError('generation_damaged', `${directory} is damaged: ${obstacle}`, REPAIR_HINT);
}

/** Returns why a damaged generation cannot be replaced, if it cannot. */
async function heal(change: Change, row: Generation, damaged: DamagedFiles): Promise<string | undefined> {
  const store = viewOf(change);
  const { name, generation } = row;
  if (isBeingReplaced(change, row) || row.seq >= change.from) return undefined;
  const plan = planGeneration(store.layout, row, store);
  const findings = await checkGeneration(store, row, plan);
  if (findings.length === 0) return undefined;

  const fresh = freshPackages(change);
  await damaged.check(storedPackages(change.state, row.packages).filter(({ id }) => !fresh.has(id)));
  const directory = store.layout.path(generationPath(row));
  const { items, missing } = salvage(plan, damaged, { directory, isLost: lostAmong(findings) });
  if (missing.length > 0) return `it needs a good copy of ${abridge(missing.map(packageLabel))}`;
  const obstacle = change.backend.obstacleTo?.(row);
  if (obstacle !== undefined) return obstacle;

  assertAncestorsOwned(store.layout, directory);
  change.create({ kind: 'replacement', name, generation }, () =>
    change.backend.createReplacement(row, (made) => fill(change, made, row, items)),
  );
  const differing = new Set(findings.map(({ path }) => path).filter((path) => path !== '.'));
  const evidence = evidenceAt(directory, change, [...differing]);
  change.emit({ type: 'env.generation_rebuilt', data: { name, generation, ...evidence } });
  return undefined;
}

/** The publish step of `env.generation_rebuilt`. */
export async function publishReplacement(
  event: Events['env.generation_rebuilt'],
  publishing: Publishing,
): Promise<void> {
  const { data, seq } = event;
  const { backend, creations, reporter, state } = publishing;
  if (creations.some(({ kind }) => kind === 'replacement')) return backend.replaceGeneration(data, seq);
  if (!getGeneration(state, data)?.kept) return;
  // Axiom's first release built the replacement after the commit, and could fail there with the old one already gone.
  // Whatever comes of finishing that, it must not hold up the changes that would mend it.
  try {
    await finishOldRebuild(findGeneration(state, data), seq, publishing);
  } catch (error) {
    backend.discardReplacement(data);
    reporter.warn(`generation ${data.generation} of ${data.name} stays damaged: ${errorMessage(error)}`);
  }
}

async function finishOldRebuild(row: Generation, seq: number, publishing: Publishing): Promise<void> {
  const { layout, backend, state, reporter } = publishing;
  const plan = planGeneration(layout, row, publishing);
  if ((await checkGeneration(publishing, row, plan)).length === 0) return;
  const quarantined = layout.path(quarantinePath(seq, generationPath(row)));
  const directory = statOf(quarantined) ? quarantined : layout.path(generationPath(row));
  const [findings = []] = await checkTrees([{ directory, entries: plan.items.map(({ entry }) => entry) }], reporter);
  const damaged = new DamagedFiles(publishing);
  await damaged.check(storedPackages(state, row.packages));
  const { items, missing } = salvage(plan, damaged, { directory, isLost: lostAmong(findings) });
  // The old copy lacked these files too, and the rest of the environment is better than none of it.
  const isLost = lostAmong(findings);
  const available = items.filter((item) => !damaged.has(item) || !isLost(item.entry.path));
  if (missing.length > 0) reporter.warn(`import ${abridge(missing.map(packageLabel))} again to heal ${row.name}`);

  backend.discardReplacement(row);
  if (directory === quarantined) backend.removeGeneration(row);
  await backend.createReplacement(row, (made) => fillGeneration(publishing, made, row, available));
  await backend.replaceGeneration(row, seq);
}

function fill(change: Change, directory: string, row: Generation, items: GenerationPlan['items']): Promise<void> {
  const { layout, op } = change.context;
  const sourceOf = (owner: PackageRow, from: string): Omit<ItemToLink, 'entry'> => {
    // A copy that replaces a damaged one waits in the workspace until after the commit.
    const staged = stagedPath(layout, op, owner.id);
    if (statOf(staged)) return { from: `${staged}/root` };
    if (owner.imported_seq >= change.from) return { from };
    if (!statOf(from)?.isDirectory())
      throw storeError('path_missing', `${layout.path(packagePath(owner))} is missing`, REPAIR_HINT);
    return { from, trustedUntil: lastTrustedWrite(change, owner.imported_at) };
  };
  // The files of one package follow each other, so its source is worked out once for each run of them.
  let last: { owner: PackageRow; from: string; source: Omit<ItemToLink, 'entry'> } | undefined;
  const checked = items.map((item) => {
    const { entry, from, owner } = item;
    if (entry.type !== 'file') return item;
    if (last?.owner !== owner || last.from !== from) last = { owner, from, source: sourceOf(owner, from) };
    return { entry, owner, from: last.source.from, trustedUntil: last.source.trustedUntil };
  });
  return fillGeneration(viewOf(change), directory, row, checked);
}

/** A file that was written after `time` is in doubt, unless the store is read-only between commands. */
function lastTrustedWrite({ backend }: Change, time: string): number {
  return backend.stagesUnderLock ? Infinity : Date.parse(time);
}

/** The packages whose files this change has just hashed. */
function freshPackages({ events }: Change): Set<string> {
  return new Set(
    events.flatMap(({ type, data }) => (type === 'package.healed' || type === 'package.imported' ? data.id : [])),
  );
}

function isBeingReplaced({ creations }: Change, row: Generation): boolean {
  return creations.some(
    (made) => made.kind === 'replacement' && made.name === row.name && made.generation === row.generation,
  );
}

function viewOf(change: Change): StoreView {
  const { layout, reporter } = change.context;
  return { layout, reporter, state: change.state, blob: (digest) => change.blob(digest) };
}
