// Takes over an empty dataset that the admin made beforehand, which is how a store gets the admin's own encryption.
import { readdirSync } from 'node:fs';

import type { AxiomError } from '../system/errors.js';
import { type Dataset, MARK, readDataset, readFileSystems } from './dataset.js';
import type { Datasets, Properties } from './datasets.js';
import { zfsError } from './errors.js';

/** The mark is set last, so a dataset that an interrupted setup left is looked at afresh. */
export function adopt(datasets: Datasets, dataset: Dataset, properties: Properties): void {
  const { name } = dataset;
  const { root } = datasets.layout;
  if (dataset.text('type') !== 'filesystem') throw unfit(name, 'it is not a file system');
  if (readFileSystems(name).length > 1) throw unfit(name, 'it has other datasets beneath it');
  if (dataset.mountpoint === 'legacy') throw unfit(name, 'fstab says where it is mounted');
  if (dataset.isMounted && !isEmpty(dataset.mountpoint)) throw unfit(name, 'it holds files');

  // Only a mount shows what is in a dataset, so one that turns out to hold files is put back as it was.
  if (dataset.mountpoint !== root) {
    if (dataset.isMounted) datasets.whenIdle(['unmount', name]);
    datasets.set(name, 'mountpoint', root);
  }
  if (dataset.text('canmount') !== 'on') datasets.set(name, 'canmount', 'on');
  const moved = readDataset(name);
  if (moved?.isMounted === false) datasets.mount(moved);
  if (!isEmpty(root)) {
    putBack(datasets, dataset);
    throw unfit(name, 'it holds files');
  }
  // Setting the mount point again would unmount the dataset. One that is only inherited would move with its parent.
  const isPinned = readDataset(name)?.properties.get('mountpoint')?.source === 'local';
  for (const [property, value] of Object.entries(properties))
    if (property !== 'canmount' && !(property === 'mountpoint' && isPinned)) datasets.set(name, property, value);
  datasets.set(name, MARK, datasets.origin);
}

function putBack(datasets: Datasets, before: Dataset): void {
  const { name } = before;
  datasets.whenIdle(['unmount', name]);
  if (before.text('canmount') !== 'on') datasets.set(name, 'canmount', before.text('canmount'));
  if (before.properties.get('mountpoint')?.source === 'local') datasets.set(name, 'mountpoint', before.mountpoint);
  else datasets.change(['inherit', 'mountpoint', name]);
}

function isEmpty(folder: string): boolean {
  return readdirSync(folder).every((name) => name === '.zfs');
}

function unfit(name: string, why: string): AxiomError {
  const hint = `Name an empty dataset, or a new one such as --dataset ${name}/main, which inherits any encryption.`;
  return zfsError('dataset_not_ours', `${name} cannot become the store: ${why}`, hint);
}
