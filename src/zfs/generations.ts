// Each generation is a read-only dataset. No hard link can cross datasets, so its files are copies.
import { chmodSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { generationPath, GENERATIONS, QUARANTINE, quarantinePath } from '../projections/paths.js';
import type { GenerationRef } from '../projections/rows.js';
import { makeFolders, pruneFolders, statOf } from '../store/durable.js';
import { removeTree } from '../store/files/remove-tree.js';
import { replacementPath } from '../store/generations.js';
import { copyEvidence } from '../store/quarantine.js';
import { errorCode } from '../system/errors.js';
import { abridge } from '../validation/text.js';
import { readDataset, readTree } from './dataset.js';
import type { Datasets } from './datasets.js';
import { zfsError } from './errors.js';
import { generationPart, type Part } from './parts.js';

type Fill = (directory: string) => Promise<void>;

export function createGeneration(datasets: Datasets, generation: GenerationRef, fill: Fill): Promise<void> {
  return createDataset(datasets, placeOf(datasets, generation), fill);
}

/** The old dataset will be destroyed, so this also copies it to the quarantine's file system while that may fail. */
export async function createReplacement(datasets: Datasets, generation: GenerationRef, fill: Fill): Promise<void> {
  await createDataset(datasets, placeBeside(datasets, generation), fill);
  const { directory } = placeOf(datasets, generation);
  const evidence = evidenceOf(datasets, generation);
  if (!statOf(directory)) return;
  makeFolders(evidence);
  await copyEvidence(directory, join(evidence, `${generation.generation}`));
}

/** Two datasets cannot share a mount point, so the generation is absent from its unmount to the replacement's mount. */
export function replaceGeneration(datasets: Datasets, generation: GenerationRef, seq: number): void {
  const { layout } = datasets;
  const [place, beside] = [placeOf(datasets, generation), placeBeside(datasets, generation)];
  const evidence = evidenceOf(datasets, generation);
  const kept = dirname(layout.path(quarantinePath(seq, generationPath(generation))));
  if (statOf(evidence) && !statOf(kept)) {
    makeFolders(dirname(kept));
    renameSync(evidence, kept);
  }
  removeTree(evidence);
  if (datasets.isOurs(readDataset(beside.name))) {
    removeDataset(datasets, place);
    datasets.announce(['rename', beside.name, place.name]);
    datasets.whenIdle(['rename', beside.name, place.name]);
  }
  const dataset = readDataset(place.name);
  if (!datasets.isOurs(dataset)) return;
  if (dataset.mountpoint !== place.directory) {
    if (dataset.isMounted) datasets.whenIdle(['unmount', place.name]);
    datasets.set(place.name, 'mountpoint', place.directory);
  }
  remount(datasets, place.name);
  removeTree(beside.directory);
}

export function discardReplacement(datasets: Datasets, generation: GenerationRef): void {
  removeTree(evidenceOf(datasets, generation));
  removeDataset(datasets, placeBeside(datasets, generation));
}

/** Returns the bytes freed. */
export function removeGeneration(datasets: Datasets, generation: GenerationRef): number {
  return removeDataset(datasets, placeOf(datasets, generation));
}

interface Place extends Pick<Part, 'name' | 'properties'> {
  directory: string;
}

function placeOf(datasets: Datasets, generation: GenerationRef): Place {
  return { ...generationPart(datasets, generation), directory: datasets.layout.path(generationPath(generation)) };
}

/** Its name does not end in a number, so it is no generation's. */
function placeBeside(datasets: Datasets, generation: GenerationRef): Place {
  const { name, properties } = generationPart(datasets, generation);
  return { name: `${name}.new`, properties, directory: datasets.layout.path(replacementPath(generation)) };
}

function evidenceOf({ layout }: Datasets, { name, generation }: GenerationRef): string {
  return layout.path(QUARANTINE, `.${name}.${generation}.new`);
}

async function createDataset(datasets: Datasets, place: Place, fill: Fill): Promise<void> {
  const { name, properties, directory } = place;
  // One that was busy when it was collected may still be here.
  if (readDataset(name)) removeDataset(datasets, place);
  makeFolders(dirname(directory));
  datasets.create(name, { ...properties, mountpoint: directory, readonly: 'off' });
  if (!isMountPoint(directory)) {
    throw zfsError('zfs_failed', `${name} was not mounted at ${directory}`, 'Run `axiom setup --check`.');
  }
  await fill(directory);
  chmodSync(directory, 0o555);
  // Setting a property commits a transaction group, and with it every file written so far.
  datasets.set(name, 'readonly', 'on');
}

function removeDataset(datasets: Datasets, { name, directory }: Place): number {
  const dataset = readDataset(name);
  const isOurs = datasets.isOurs(dataset);
  try {
    if (isOurs) datasets.destroy(dataset);
  } finally {
    if (!isMountPoint(directory)) removeTree(directory);
    pruneFolders(dirname(directory), datasets.layout.path(GENERATIONS));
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
