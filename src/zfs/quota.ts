// At its quota, ZFS cannot even delete a file that a snapshot shares, since that takes new blocks. So part of the
// quota is reserved for an empty child, and given up for as long as a command frees space.
import { formatSize, MiB } from '../system/sizes.js';
import { type Dataset, readDatasets } from './dataset.js';
import type { Datasets } from './datasets.js';
import { attempt, whileBusy } from './program.js';

export function headroomFor(quota: number): number {
  return quota === 0 ? 0 : Math.min(256 * MiB, Math.ceil(quota / 32 / MiB) * MiB);
}

export function describeQuota(bytes: number): string {
  return bytes === 0 ? 'none' : formatSize(bytes);
}

/** What the packages and their snapshots take. */
export function packageBytes(store: Dataset): number {
  return store.number('usedbydataset') + store.number('usedbysnapshots');
}

/** A dataset's `used` counts in full the blocks that it shares by cloning, though removing it frees none of them. */
export function clonedBytes(pool: string): number {
  const read = (property: string): number =>
    Number(attempt('zpool', ['get', '-Hp', '-o', 'value', property, pool]).stdout) || 0;
  if (read('bclonesaved') === 0) return 0;
  // A destroyed dataset gives its blocks up in the background.
  whileBusy(() => read('freeing') > 0);
  return read('bclonesaved');
}

/** Whether there is too little room to be of use, under the quota or in the pool. */
export function isFull(store: Dataset): boolean {
  return store.number('available') < Math.max(2 * MiB, store.number('quota') / 10);
}

export function setQuota(datasets: Datasets, bytes: number): void {
  spendHeadroom(datasets);
  datasets.set(datasets.names.store, 'quota', sizeOrNone(bytes));
}

export function spendHeadroom(datasets: Datasets): void {
  const { headroom } = readBoth(datasets);
  if (headroom?.number('reservation')) datasets.set(headroom.name, 'reservation', 'none');
}

/** Reserves what fits the quota, whoever set it. Where that is too much for now, a later command does. */
export function keepHeadroom(datasets: Datasets): void {
  const { store, headroom } = readBoth(datasets);
  if (!store || !headroom) return;
  const wanted = headroomFor(store.number('quota'));
  if (wanted === headroom.number('reservation') || wanted > headroom.number('available')) return;
  datasets.change(['set', `reservation=${sizeOrNone(wanted)}`, headroom.name], { harmless: /space/ });
}

export function sizeOrNone(bytes: number): string {
  return bytes === 0 ? 'none' : String(bytes);
}

function readBoth({ names }: Datasets): { store?: Dataset; headroom?: Dataset } {
  const found = readDatasets([names.store, names.headroom]);
  return {
    store: found.find(({ name }) => name === names.store),
    headroom: found.find(({ name }) => name === names.headroom),
  };
}
