// An unmounted store is an empty folder, which would pass for no store at all. A file beside the root tells them
// apart. It cannot lie under the mount, since not every ZFS mounts over a folder that holds something.
import { basename, dirname, join } from 'node:path';

import { readInputFile } from '../system/files.js';
import { KiB } from '../system/sizes.js';
import { replaceFile, statOf } from './durable.js';
import { storeError } from './errors.js';
import type { Layout } from './layout.js';

export function markerOf({ root }: Layout): string {
  return join(dirname(root), `.${basename(root)}.zfs`);
}

export function markMountPoint(layout: Layout, dataset: string): void {
  if (datasetAt(layout) !== dataset) replaceFile(markerOf(layout), `${dataset}\n`);
}

/** The dataset that belongs at this root. Any user can write beside a root in /tmp, so only root's word counts. */
export function datasetAt(layout: Layout): string | undefined {
  const stats = statOf(markerOf(layout));
  if (!stats?.isFile() || stats.uid !== 0) return undefined;
  return readInputFile(markerOf(layout), KiB).toString().trim();
}

/** For a root that shows no database. */
export function assertNotUnmounted(layout: Layout): void {
  const dataset = datasetAt(layout);
  if (dataset === undefined || statOf(layout.private())) return;
  throw storeError(
    'store_unmounted',
    `the store at ${layout.root} is on ${dataset}, which is locked or not mounted`,
    `Run \`axiom unlock\`. If that dataset is gone for good, delete ${markerOf(layout)}.`,
  );
}
