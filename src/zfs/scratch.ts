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

/** Removes every clone, and all that was received except the one snapshot from each sender that the log names. */
export function clearScratch(datasets: Datasets, state: State): void {
  const mounts = mountsOf(datasets);
  if (!statOf(mounts)) return;
  const { names } = datasets;
  const isOwnChild = (dataset: Dataset, parent: string): boolean =>
    datasets.isOurs(dataset) && dataset.name.startsWith(`${parent}/`);

  for (const clone of readTree(names.scratch)) if (isOwnChild(clone, names.scratch)) datasets.destroy(clone);

  const incoming = readTree(names.incoming);
  for (const parent of incoming.filter((dataset) => isOwnChild(dataset, names.incoming))) {
    const kept = state.senders.values().find(({ copy }) => names.copyParent(copy.id) === parent.name);
    const copy = incoming.find(({ name }) => name === `${parent.name}/store`);
    const snapshots = incoming.filter(({ name }) => copy && name.startsWith(`${copy.name}@`));
    if (kept) keepOnly(datasets, names.copySnapshot(kept.copy), snapshots);
    else for (const dataset of [...snapshots, ...(copy ? [copy] : []), parent]) datasets.destroy(dataset);
  }
  for (const id of readdirSync(mounts)) rmdirSync(join(mounts, id));
  rmdirSync(mounts);
}

/** An incremental stream applies only to a dataset that is exactly at its base. */
function keepOnly(datasets: Datasets, name: string, snapshots: Dataset[]): void {
  const kept = snapshots.find((snapshot) => snapshot.name === name);
  if (!kept) return;
  const others = snapshots.filter((snapshot) => snapshot !== kept);
  const older = others.filter((snapshot) => snapshot.number('createtxg') < kept.number('createtxg'));
  if (older.length < others.length) datasets.change(['rollback', '-r', name]);
  for (const snapshot of older) datasets.destroy(snapshot);
}
