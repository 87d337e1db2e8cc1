// Package directories, once they are in the store.
import { chmodSync, mkdirSync, renameSync } from 'node:fs';
import { dirname, join } from 'node:path';

import type { Admission, PackageRef } from '../events/catalogue/packages.js';
import { DOCUMENT_FILES } from '../packages/statement.js';
import { packagePath, PACKAGES } from '../projections/paths.js';
import { pruneFolders, removeFile, replaceFile, statOf, syncPath, whileWritable } from './durable.js';
import { removeTree } from './files/remove-tree.js';
import type { Layout } from './layout.js';

/** Where an admitted package waits. Its name follows from the event, so the next writer can find it after a crash. */
export function stagedPath(layout: Layout, op: string, id: string): string {
  return join(layout.workspace(op), id);
}

/** Moves a staged package to its place, unless it has been moved already. */
export function placeStaged(layout: Layout, op: string, ref: PackageRef): void {
  const staged = stagedPath(layout, op, ref.id);
  const directory = layout.path(packagePath(ref));
  if (statOf(staged)) {
    mkdirSync(dirname(directory), { recursive: true });
    renameSync(staged, directory);
  }
  // Read-only comes last, so it also marks that the syncs were done.
  if (!((statOf(directory)?.mode ?? 0) & 0o200)) return;
  for (let folder = directory; folder !== layout.path(PACKAGES); folder = dirname(folder)) syncPath(dirname(folder));
  chmodSync(directory, 0o555);
  syncPath(directory);
}

/** Brings a stored package's signatures and provenance into line with an admission. */
export function writeDocuments(layout: Layout, admission: Admission, blob: (digest: string) => Uint8Array): void {
  const directory = layout.path(packagePath(admission));
  replaceDocuments(directory, admission, blob);
  chmodSync(directory, 0o555);
  syncPath(directory);
}

/** Replaces the documents that the package's id does not cover. */
export function replaceDocuments(directory: string, admission: Admission, blob: (digest: string) => Uint8Array): void {
  whileWritable(directory, () => {
    for (const [document, file] of DOCUMENT_FILES) {
      if (document !== 'signatures' && document !== 'provenance') continue;
      const digest = admission.blobs[document];
      if (digest === undefined) removeFile(join(directory, file));
      else replaceFile(join(directory, file), blob(digest), 0o444);
    }
  });
}

/** Returns the bytes freed. */
export function removePackage(layout: Layout, ref: PackageRef): number {
  const directory = layout.path(packagePath(ref));
  const freed = removeTree(directory);
  pruneFolders(dirname(directory), layout.path(PACKAGES));
  return freed;
}
