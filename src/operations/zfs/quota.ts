import { storeOf } from '../../projections/store.js';
import { quotaOf } from '../../projections/zfs.js';
import type { Layout } from '../../store/layout.js';
import { readStore } from '../../store/store.js';
import { AxiomError } from '../../system/errors.js';
import { formatSize, MiB } from '../../system/sizes.js';
import { parseSize } from '../../validation/numbers.js';
import { requireZfs } from '../../zfs/backend.js';
import { readDataset } from '../../zfs/dataset.js';
import { zfsError } from '../../zfs/errors.js';
import { headroomFor, packageBytes, setQuota } from '../../zfs/quota.js';
import { assertOnZfs, reachDatasets } from '../../zfs/reach.js';
import type { Change } from '../write-path/change.js';

/** Room for the store's own folders and its headroom. */
const SMALLEST_QUOTA = 4 * MiB;

export interface Usage {
  /** Zero is no quota. */
  quota_bytes: number;
  /** These come from ZFS, and are absent where it is out of reach. */
  used_bytes?: number;
  snapshot_bytes?: number;
  available_bytes?: number;
}

/** A size, or `none`, which is zero. */
export function parseQuota(text: string, what: string): number {
  if (text === 'none') return 0;
  const bytes = parseSize(text, what, Number.MAX_SAFE_INTEGER);
  if (bytes >= SMALLEST_QUOTA) return bytes;
  throw zfsError(
    'quota_too_small',
    `no store fits in ${formatSize(bytes)}`,
    `Give ${formatSize(SMALLEST_QUOTA)} or more.`,
  );
}

export function readUsage(layout: Layout): Usage {
  const { store, quota } = readStore(layout, ({ state }) => ({ store: storeOf(state), quota: quotaOf(state) }));
  assertOnZfs(store);
  const datasets = reachDatasets(layout, store);
  const live = datasets instanceof AxiomError ? undefined : readDataset(datasets.names.store);
  if (!live) return { quota_bytes: quota.bytes };
  return {
    quota_bytes: live.number('quota'),
    used_bytes: packageBytes(live),
    snapshot_bytes: live.number('usedbysnapshots'),
    available_bytes: live.number('available'),
  };
}

/** What snapshots alone keep. Undefined in a store that has none. */
export function snapshotBytes(layout: Layout): number | undefined {
  const hasSnapshots = readStore(layout, ({ state }) => state.snapshots.values().length > 0);
  return hasSnapshots ? readUsage(layout).snapshot_bytes : undefined;
}

export function changeQuota(change: Change, bytes: number): void {
  const { datasets } = requireZfs(change.backend);
  const store = readDataset(datasets.names.store);
  const before = store?.number('quota') ?? 0;
  if (bytes === before && bytes === quotaOf(change.state).bytes) return;
  const needed = (store ? packageBytes(store) : 0) + headroomFor(bytes);
  if (bytes !== 0 && bytes !== before && bytes < needed) {
    const message = `the packages and their snapshots need ${formatSize(needed)}, more than ${formatSize(bytes)}`;
    throw zfsError('quota_too_small', message, 'Give more, or first run `axiom gc --keep-snapshots 0`.');
  }
  change.emit({ type: 'quota.changed', data: { bytes } });
  if (bytes !== before) change.create({ kind: 'backend', name: `quota ${before}` }, () => setQuota(datasets, bytes));
}
