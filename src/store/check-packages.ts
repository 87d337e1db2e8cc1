import type { Admission } from '../events/catalogue/packages.js';
import { type Entry, readListing } from '../packages/listing.js';
import { DOCUMENT_FILES } from '../packages/statement.js';
import { packagePath } from '../projections/paths.js';
import type { Reporter } from '../system/reporter.js';
import { checkTrees, type FileFinding } from './files/check-trees.js';
import type { Layout } from './layout.js';

type Blob = (digest: string) => Uint8Array;

/** How each package's directory differs from what the log admitted. Paths are relative to that directory. */
export function checkPackages(
  layout: Layout,
  packages: readonly Admission[],
  blob: Blob,
  reporter: Reporter,
  { owner, signal }: { owner?: number; signal?: AbortSignal } = {},
): Promise<FileFinding[][]> {
  const trees = packages.map((admission) => ({
    directory: layout.path(packagePath(admission)),
    entries: directoryEntries(admission, blob),
    owner,
  }));
  return checkTrees(trees, reporter, { totalBytes: packages.reduce((sum, { size }) => sum + size, 0), signal });
}

/** Everything in a package's directory: its documents, and its listing below `root/`. It is read when its turn comes. */
export function* directoryEntries({ blobs }: Admission, blob: Blob): Generator<Entry> {
  for (const [document, file] of DOCUMENT_FILES) {
    const digest = blobs[document];
    if (digest !== undefined) yield blobEntry(file, digest, blob);
  }
  yield { type: 'dir', path: 'root' };
  for (const entry of readListing(blob(blobs.listing))) {
    entry.path = `root/${entry.path}`;
    yield entry;
  }
}

/** The entry of a read-only file that holds a blob. */
export function blobEntry(path: string, digest: string, blob: Blob): Entry {
  return { type: 'file', path, executable: false, size: blob(digest).length, sha256: digest.slice('sha256:'.length) };
}
