// Datasets that a command needs for a while: clones to read snapshots through, and streams that are not admitted yet.
// The folder of their mount points announces them, so that the next command knows to look after a crash.
import { randomBytes } from 'node:crypto';
import { readdirSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';

import type { State } from '../projections/state.js';
import type { Recorder } from '../store/backend.js';
import { makeFolders, statOf } from '../store/durable.js';
import { type Dataset, readTree } from './dataset.js';
import type { Datasets } from './datasets.js';
import { QUARANTINED } from './parts.js';
import { destroySnapshot } from './snapshots.js';

function mountsOf({ layout }: Datasets): string {
  return layout.private('zfs');
}

export function announceScratch(datasets: Datasets): void {
  makeFolders(mountsOf(datasets), 0o700);
}

/** Records that a sender's copy is no longer wanted, so that `clearScratch` removes it after the commit. */
export function forgetCopy(change: Recorder, datasets: Datasets, origin: string): void {
  change.beforeCommit(() => announceScratch(datasets));
  change.emit({ type: 'stream.forgotten', data: { origin } });
}

/** Lets `read` see a snapshot's files, in a folder that no other user can enter. */
export async function whileMounted<Result>(
  datasets: Datasets,
  snapshot: string,
  read: (directory: string) => Promise<Result>,
): Promise<Result> {
  const id = randomBytes(8).toString('hex');
  const name = datasets.names.clone(id);
  const mountpoint = join(mountsOf(datasets), id);
  announceScratch(datasets);
  datasets.clone(snapshot, name, { ...QUARANTINED, mountpoint, sharenfs: 'off', sharesmb: 'off' });
  try {
    return await read(mountpoint);
  } finally {
    datasets.destroy({ name, mountpoint, isMounted: true });
  }
}

/**
 * Removes every clone, all that was received except the one snapshot from each sender that the log names, and the
 * snapshots that were busy. It destroys nothing that somebody else made.
 */
export function clearScratch(datasets: Datasets, state: State): void {
  const mounts = mountsOf(datasets);
  if (!statOf(mounts)) return;
  const { names } = datasets;
  const isOwnChild = (dataset: Dataset, parent: string): boolean =>
    datasets.isOurs(dataset) && dataset.name.startsWith(`${parent}/`);

  for (const clone of readTree(names.scratch)) if (isOwnChild(clone, names.scratch)) datasets.destroy(clone);

  const incoming = readTree(names.incoming);
  let isDone = true;
  for (const parent of incoming.filter((dataset) => isOwnChild(dataset, names.incoming))) {
    const kept = state.senders.values().find(({ copy }) => names.copyParent(copy.id) === parent.name);
    const inside = incoming.filter(
      ({ name }) => name.startsWith(`${parent.name}/`) || name.startsWith(`${parent.name}@`),
    );
    const received = inside.filter((dataset) => isReceived(parent, dataset));
    const foreign = inside.filter((dataset) => dataset.isSnapshot && !received.includes(dataset));
    if (kept) keepOnly(datasets, names.copySnapshot(kept.copy), received, foreign);
    else {
      const copy = inside.filter(({ name }) => name === `${parent.name}/store`);
      for (const dataset of foreign.length > 0 ? received : [...received, ...copy, parent]) datasets.destroy(dataset);
      isDone &&= foreign.length === 0;
    }
  }
  for (const entry of readdirSync(mounts)) {
    if (entry.startsWith('@') && !state.snapshots.get(entry.slice(1))) destroySnapshot(datasets, entry.slice(1));
    rmdirSync(join(mounts, entry));
  }
  if (isDone) rmdirSync(mounts);
}

/** Has a later change destroy a snapshot whose removal is recorded, and that is busy now. */
export function destroyLater(datasets: Datasets, snapshot: string): void {
  announceScratch(datasets);
  makeFolders(join(mountsOf(datasets), `@${snapshot}`), 0o700);
}

/** The datasets of received copies that somebody else has a snapshot of, and that therefore cannot be destroyed. */
export function keptForOthers(datasets: Datasets, tree: readonly Dataset[]): string[] {
  const parents = tree.filter((one) => datasets.isOurs(one) && one.name.startsWith(`${datasets.names.incoming}/`));
  return parents.flatMap((parent) => {
    const own = [parent.name, `${parent.name}/store`];
    const snapshots = tree.filter(({ name }) => own.some((dataset) => name.startsWith(`${dataset}@`)));
    return snapshots.some((snapshot) => !isReceived(parent, snapshot)) ? own : [];
  });
}

/** A stream's snapshot cannot be marked as it arrives. It is named after the operation that received it. */
function isReceived(parent: Dataset, { name }: Dataset): boolean {
  return name.startsWith(`${parent.name}/store@`) && /@[0-9a-f]{16}$/.test(name);
}

/** An incremental stream applies only to a dataset that is exactly at its base. */
function keepOnly(datasets: Datasets, name: string, received: Dataset[], foreign: Dataset[]): void {
  const kept = received.find((snapshot) => snapshot.name === name);
  if (!kept) return;
  const isNewer = (snapshot: Dataset): boolean => snapshot.number('createtxg') > kept.number('createtxg');
  // A rollback destroys every newer snapshot, whoever took it.
  const mayRollBack = received.some(isNewer) && !foreign.some((one) => one.name.includes('/store@') && isNewer(one));
  if (mayRollBack) datasets.change(['rollback', '-r', name]);
  for (const snapshot of received)
    if (snapshot !== kept && !(mayRollBack && isNewer(snapshot))) datasets.destroy(snapshot);
}
