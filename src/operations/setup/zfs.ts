// Setting up and unlocking a store on ZFS. The log lies on the datasets, so what is done to them is recorded afterwards.
import { setTimeout as sleep } from 'node:timers/promises';

import type { Predecessor } from '../../events/catalogue/store.js';
import { STORE_FOLDERS } from '../../projections/paths.js';
import { makeFolders, statOf } from '../../store/durable.js';
import type { Layout } from '../../store/layout.js';
import { lockForWriting } from '../../store/lock.js';
import { datasetAt, markMountPoint } from '../../store/mount-marker.js';
import { assertMayWrite } from '../../store/ownership.js';
import { ZfsBackend } from '../../zfs/backend.js';
import { partFindings } from '../../zfs/compare.js';
import { readDataset } from '../../zfs/dataset.js';
import { Datasets } from '../../zfs/datasets.js';
import { encryptionOf, loadKey } from '../../zfs/encryption.js';
import { zfsError } from '../../zfs/errors.js';
import { DEFAULT_DATASET } from '../../zfs/names.js';
import { partsOf } from '../../zfs/parts.js';
import { isOpenZfs } from '../../zfs/program.js';
import {
  assemble,
  type Assembled,
  assertRoot,
  createTop,
  findDatasets,
  notEncrypted,
  type Provision,
} from '../../zfs/provision.js';
import { assertOnZfs } from '../../zfs/reach.js';
import { applyRemedy } from '../../zfs/repair.js';
import type { Context } from '../context.js';
import { mutate } from '../mutate.js';
import type { Change } from '../write-path/change.js';
import { changeQuota } from '../zfs/quota.js';
import { createStore, makeStoreFolders, recordedStore, whileWriting } from './create-store.js';

export interface ZfsRequest extends Provision {
  predecessor?: Predecessor;
  quota?: number;
}

export interface Unlocked {
  dataset: string;
  key_loaded: boolean;
  /** The dataset that holds the key: the store's own, or one above it. */
  key_dataset?: string;
  mounted: number;
  /** Where this is a restored copy, which can only be read, the dataset that the store was made on. */
  copy_of?: string;
}

/** Returns whether the store is new. */
export async function setUpOnZfs(context: Context, request: ZfsRequest): Promise<boolean> {
  const { layout } = context;
  const { dataset, quota } = request;
  const found = existingDatasets(layout, dataset);
  if (found) assertUsable(found, request);
  const datasets = found ?? (await createTop(layout, request));
  const assembled = assemble(datasets);
  // From here on, commands have a journal to go to. Those before have to lie before the first event, and the pool's
  // history counts in whole seconds.
  makeFolders(layout.private(), 0o700);
  if (!statOf(layout.database)) await sleep(1010 - (Date.now() % 1000));

  const isNew = await createStore(context, {
    backend: 'zfs',
    dataset,
    origin: datasets.origin,
    predecessor: request.predecessor,
  });
  if (isNew && quota === undefined) return true;
  await record(context, datasets, isNew ? { repairs: [], mounted: 0 } : assembled, (change) => {
    if (quota !== undefined) changeQuota(change, quota);
    restoreProperties(change, datasets);
  });
  return isNew;
}

export async function unlock(context: Context, request: { dataset?: string; keyFile?: string }): Promise<Unlocked> {
  const { layout } = context;
  assertMayWrite(layout);
  const recorded = recordedStore(layout);
  if (recorded) assertOnZfs(recorded);
  const dataset = recorded?.dataset ?? request.dataset ?? datasetAt(layout) ?? DEFAULT_DATASET;
  const datasets = existingDatasets(layout, dataset);
  if (!datasets) {
    throw zfsError(
      'dataset_not_found',
      `there is no dataset ${dataset}`,
      'Import its pool, or name it with --dataset.',
    );
  }
  const encryption = encryptionOf(dataset);
  const key_loaded = encryption?.isLocked ?? false;
  if (encryption?.isLocked) await loadKey(layout, encryption, request.keyFile);
  const assembled = assemble(datasets);
  const unlocked = { dataset, key_loaded, key_dataset: encryption?.root, mounted: assembled.mounted };
  const original = recordedStore(layout)?.dataset ?? dataset;
  if (original !== dataset) return { ...unlocked, copy_of: original };
  await record(context, datasets, { ...assembled, key_loaded });
  return unlocked;
}

function existingDatasets(layout: Layout, dataset: string): Datasets | undefined {
  assertRoot();
  const recorded = recordedStore(layout);
  if (!recorded) return findDatasets(layout, dataset);
  const datasets = new Datasets(layout, dataset, recorded.origin);
  datasets.assertAtRoot();
  return datasets;
}

function assertUsable({ names: { base } }: Datasets, { encrypt }: ZfsRequest): void {
  const encryption = encryptionOf(base);
  if (encryption?.isLocked) {
    throw zfsError('store_locked', `${base} is encrypted, and its key is not loaded`, 'Run `axiom unlock`.');
  }
  if (encrypt && !encryption) throw notEncrypted(base);
}

async function record(
  context: Context,
  datasets: Datasets,
  { repairs, mounted, key_loaded = false }: Assembled & { key_loaded?: boolean },
  decide?: (change: Change) => void,
): Promise<void> {
  if (recordedStore(context.layout)?.dataset === datasets.names.base)
    markMountPoint(context.layout, datasets.names.base);
  if (statOf(context.layout.database)) await makeMissingFolders(context, datasets);
  await mutate(
    context,
    (change) => {
      if (key_loaded || mounted > 0) change.emit({ type: 'store.unlocked', data: { key_loaded, mounted } });
      for (const data of repairs) change.emit({ type: 'dataset.repaired', data });
      decide?.(change);
    },
    { urgent: true },
  );
}

/** A dataset that was made again is empty, and the write path would take that for one that is not mounted. */
async function makeMissingFolders(context: Context, datasets: Datasets): Promise<void> {
  const { layout, command, reporter } = context;
  const missing = STORE_FOLDERS.filter(([path]) => !statOf(layout.path(path)));
  if (missing.length === 0) return;
  const lock = await lockForWriting(layout, command, reporter);
  try {
    whileWriting(new ZfsBackend(datasets, reporter), () => makeStoreFolders(layout, missing));
  } finally {
    lock.release();
  }
}

function restoreProperties(change: Change, datasets: Datasets): void {
  const modern = isOpenZfs();
  for (const part of partsOf(datasets, { isWriting: true })) {
    for (const finding of partFindings(datasets, part, readDataset(part.name), modern))
      applyRemedy(change, datasets, finding);
  }
}
