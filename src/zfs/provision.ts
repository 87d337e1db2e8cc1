// Makes and mounts a store's datasets. Every step looks first, so all of it can be run again after a crash.
import { readdirSync } from 'node:fs';
import { dirname } from 'node:path';

import { makeFolders, statOf } from '../store/durable.js';
import { RESTORE_HINT, storeError } from '../store/errors.js';
import type { Layout } from '../store/layout.js';
import { datasetAt, markerOf, markMountPoint } from '../store/mount-marker.js';
import { currentUid } from '../store/ownership.js';
import { findProgram } from '../system/programs.js';
import { adopt } from './adopt.js';
import { type Dataset, readDataset, readFileSystems } from './dataset.js';
import { Datasets } from './datasets.js';
import { encryptionOf, newEncryption } from './encryption.js';
import { zfsError } from './errors.js';
import { assertRootUnclaimed } from './mounts.js';
import { DatasetNames, DEFAULT_DATASET } from './names.js';
import { partsOf } from './parts.js';
import { attempt } from './program.js';

export interface Provision {
  dataset: string;
  /** For a new store. */
  origin: string;
  encrypt?: { keyFile?: string };
}

export function assertRoot(): void {
  if (currentUid() !== 0) throw zfsError('root_required', 'only root can mount ZFS datasets', 'Run it with sudo.');
}

export function hasDefaultPool(): boolean {
  return findProgram('zfs') !== undefined && attempt('zfs', ['list', '-H', dirname(DEFAULT_DATASET)]).ok;
}

/** The datasets of the store that `base` is the top of. Undefined where it is absent, or is no store's. */
export function findDatasets(layout: Layout, base: string): Datasets | undefined {
  const dataset = readDataset(new DatasetNames(base).base);
  if (dataset?.mark === undefined) return undefined;
  if (dataset.text('mountpoint') !== layout.root) {
    const message = `${base} holds the store at ${dataset.text('mountpoint')}, not one at ${layout.root}`;
    throw zfsError('dataset_not_ours', message, 'Give that as --root, or name a new dataset.');
  }
  return new Datasets(layout, base, dataset.mark);
}

/** Makes the top dataset, or adopts an empty one. */
export async function createTop(layout: Layout, { dataset: base, origin, encrypt }: Provision): Promise<Datasets> {
  const datasets = new Datasets(layout, base, origin);
  const parent = dirname(base);
  if (!readDataset(parent)) {
    const hint =
      datasetAt(layout) === base
        ? `Import the pool. If that store is gone for good, delete ${markerOf(layout)}.`
        : '`zfs list` shows what there is. Name a new dataset under one of those with --dataset.';
    throw zfsError('dataset_not_found', `there is no pool or dataset ${parent}`, hint);
  }
  const existing = readDataset(base);
  const inherited = encryptionOf(existing ? base : parent);
  if (inherited?.isLocked) {
    const message = `${inherited.root} is encrypted, and its key is not loaded`;
    throw zfsError('store_locked', message, `Run \`zfs load-key ${inherited.root}\`.`);
  }
  assertRootUnclaimed(datasets);
  if (!existing?.isMounted || existing.mountpoint !== layout.root) assertMountable(layout.root);
  makeFolders(dirname(layout.root));
  const [top] = partsOf(datasets);
  const properties = { ...top?.properties, ...top?.defaults };
  if (existing) {
    if (encrypt && !inherited) throw notEncrypted(base);
    adopt(datasets, existing, properties);
    return datasets;
  }
  const { properties: encryption, input } = encrypt
    ? await newEncryption(layout, encrypt.keyFile)
    : { input: undefined };
  datasets.create(base, { ...properties, ...encryption }, input);
  return datasets;
}

export function notEncrypted(base: string): Error {
  const hint = 'ZFS encrypts only new datasets. Make a new store, and replicate to it.';
  return storeError('backend_mismatch', `${base} exists, and is not encrypted`, hint);
}

export interface Assembled {
  repairs: { dataset: string; repair: string }[];
  mounted: number;
}

/** Makes the parts that are missing, and mounts everything in its place. */
export function assemble(datasets: Datasets): Assembled {
  const { names, layout } = datasets;
  const found = new Map(readFileSystems(names.base).map((dataset) => [dataset.name, dataset]));
  const parts = partsOf(datasets);
  const foreign = parts.find(({ name }) => found.has(name) && !datasets.isOurs(found.get(name)));
  if (foreign) throw notOurs(foreign.name, 'Rename it out of the way.');
  if (!found.has(names.log) && found.has(names.store)) {
    throw storeError('database_missing', `${names.log}, which held the log, is missing`, RESTORE_HINT);
  }
  // Its datasets are mounted, and yet the root does not show them.
  const isCovered = [undefined, statOf(layout.root)?.dev].includes(statOf(layout.path('log'))?.dev);
  if (found.get(names.log)?.isMounted && isCovered) assertRootUnclaimed(datasets);
  // A restored copy must not take the original's place in the marker. Its log, once mounted, says which it is.
  if (!found.has(names.log)) markMountPoint(layout, names.base);

  const done: Assembled = { repairs: [], mounted: 0 };
  const mount = (dataset: Dataset | undefined): void => {
    if (!dataset || dataset.isMounted) return;
    assertMountable(dataset.text('mountpoint'));
    datasets.mount(dataset);
    done.mounted++;
  };
  for (const { name, path, properties, defaults } of parts) {
    // A change to its parent may have changed what it inherits.
    const dataset = done.repairs.length > 0 && found.has(name) ? readDataset(name) : found.get(name);
    if (!dataset) {
      if (path !== undefined) assertMountable(layout.path(path));
      datasets.create(name, { ...properties, ...defaults });
      done.repairs.push({ dataset: name, repair: 'made it again, empty' });
    } else if (path !== undefined) {
      // The other properties are put back through the write path, which cannot start without these.
      const wrong = Object.entries(properties).filter(
        ([key, value]) =>
          (key.includes('mount') || (key === 'readonly' && value === 'off')) && dataset.text(key) !== value,
      );
      for (const [property, value] of wrong) {
        datasets.set(name, property, value);
        done.repairs.push({ dataset: name, repair: `set ${property}=${value}` });
      }
      mount(wrong.length > 0 ? readDataset(name) : dataset);
    }
  }
  for (const dataset of found.values())
    if (datasets.isOurs(dataset) && names.generationOf(dataset.name)) mount(dataset);
  return done;
}

/** OpenZFS would mount over whatever is there, and hide it. */
function assertMountable(path: string): void {
  if (/\p{Cc}/u.test(path))
    throw zfsError('invalid_dataset', `ZFS cannot mount at ${path}`, 'Choose a plainer --root.');
  const stats = statOf(path);
  if (!stats || (stats.isDirectory() && readdirSync(path).length === 0)) return;
  throw zfsError('root_not_empty', `${path} is not empty, and a mount would hide what is there`, 'Move that away.');
}

function notOurs(name: string, hint: string): Error {
  return zfsError('dataset_not_ours', `${name} exists, and Axiom did not make it`, hint);
}
