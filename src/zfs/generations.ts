// Each generation is a read-only dataset. No hard link can cross datasets, so its files are copies.
import { chmodSync } from 'node:fs';
import { dirname } from 'node:path';

import { generationPath, GENERATIONS } from '../projections/paths.js';
import type { GenerationRef } from '../projections/rows.js';
import { makeFolders, pruneFolders, statOf } from '../store/durable.js';
import { removeTree } from '../store/files/remove-tree.js';
import { errorCode } from '../system/errors.js';
import { abridge } from '../validation/text.js';
import { readDataset, readTree } from './dataset.js';
import type { Datasets } from './datasets.js';
import { zfsError } from './errors.js';
import { generationPart } from './parts.js';

export async function createGeneration(
  datasets: Datasets,
  generation: GenerationRef,
  fill: (directory: string) => Promise<void>,
): Promise<void> {
  const { name, properties } = generationPart(datasets, generation);
  const directory = datasets.layout.path(generationPath(generation));
  // One that was busy when it was collected may still be here.
  if (readDataset(name)) removeGeneration(datasets, generation);
  makeFolders(dirname(directory));
  datasets.create(name, { ...properties, readonly: 'off' });
  if (!isMountPoint(directory)) {
    throw zfsError('zfs_failed', `${name} was not mounted at ${directory}`, 'Run `axiom setup --check`.');
  }
  await fill(directory);
  chmodSync(directory, 0o555);
  // Setting a property commits a transaction group, and with it every file written so far.
  datasets.set(name, 'readonly', 'on');
}

/** Returns the bytes freed. */
export function removeGeneration(datasets: Datasets, generation: GenerationRef): number {
  const { layout, names } = datasets;
  const dataset = readDataset(names.generation(generation));
  const isOurs = datasets.isOurs(dataset);
  const directory = layout.path(generationPath(generation));
  try {
    if (isOurs) datasets.destroy(dataset);
  } finally {
    if (!isMountPoint(directory)) removeTree(directory);
    pruneFolders(dirname(directory), layout.path(GENERATIONS));
  }
  return isOurs ? dataset.number('used') : 0;
}

/** Why the generation's dataset cannot be destroyed, if it cannot. */
export function obstacleTo(datasets: Datasets, generation: GenerationRef): string | undefined {
  const name = datasets.names.generation(generation);
  const tree = readTree(name);
  const dataset = tree.find((found) => found.name === name);
  const others = tree.filter((found) => found !== dataset).map((found) => found.name);
  if (dataset === undefined) return undefined;
  if (!datasets.isOurs(dataset)) return `Axiom did not make ${name}`;
  if (others.length > 0) return `Axiom did not make ${abridge(others)}`;
  if (!dataset.isMounted) return undefined;
  // Only an unmount can tell. Should we die before the mount, the next command makes it.
  try {
    datasets.whenIdle(['unmount', name]);
  } catch (error) {
    if (errorCode(error) !== 'dataset_busy') throw error;
    return 'a process is using it';
  }
  datasets.mount(dataset);
  return undefined;
}

export function remount(datasets: Datasets, name: string): void {
  const dataset = readDataset(name);
  if (dataset?.isMounted === false) datasets.mount(dataset);
}

function isMountPoint(directory: string): boolean {
  const stats = statOf(directory);
  return stats !== undefined && stats.dev !== statOf(dirname(directory))?.dev;
}
