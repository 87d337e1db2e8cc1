// For commands that only read. They work without ZFS, so each asks here whether it can add what ZFS knows.
import type { StoreRow } from '../projections/rows.js';
import type { Layout } from '../store/layout.js';
import { AxiomError } from '../system/errors.js';
import { Datasets } from './datasets.js';
import { zfsError } from './errors.js';

/** The store's datasets, or why they are out of reach: no `zfs` program, no permission, or this is a copy. */
export function reachDatasets(layout: Layout, store: StoreRow): Datasets | AxiomError {
  try {
    const datasets = new Datasets(layout, store.dataset ?? '', store.origin);
    datasets.assertAtRoot();
    return datasets;
  } catch (error) {
    if (error instanceof AxiomError) return error;
    throw error;
  }
}

export function assertOnZfs({ backend }: StoreRow): void {
  if (backend !== 'zfs') throw notOnZfs();
}

export function notOnZfs(): AxiomError {
  return zfsError(
    'zfs_required',
    'this store is a plain directory',
    'Make one on ZFS with `axiom setup --backend zfs`.',
  );
}
