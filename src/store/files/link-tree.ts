import { mkdirSync } from 'node:fs';

import { fileMode, listingTotals } from '../../packages/listing.js';
import type { MergedEntry } from '../../packages/merge.js';
import type { GeneratedFile } from '../../rules/generated-files.js';
import type { Reporter } from '../../system/reporter.js';
import { runTask } from './batches.js';
import { sealTree } from './contents.js';
import { openNewFile, withFile, writeAll } from './file-io.js';
import { type FileToLink, linkFiles } from './link-files.js';

export interface ItemToLink {
  entry: MergedEntry;
  /** The tree that has it, such as its package's `root/`. */
  from: string;
  /** With this time, in milliseconds, the file is checked first, and hashed if it was written later. */
  trustedUntil?: number;
}

/** Fills an existing folder with hard links, or else copies, and adds the generated files. */
export async function linkTree(
  destination: string,
  items: readonly ItemToLink[],
  generated: readonly GeneratedFile[],
  reporter: Reporter,
): Promise<void> {
  function* files(): Generator<FileToLink> {
    for (const { entry, from, trustedUntil } of items) {
      const to = `${destination}/${entry.path}`;
      if (entry.type === 'dir') mkdirSync(to, 0o700);
      if (entry.type !== 'file') continue;
      const { path, movedFrom = path, executable, size, sha256 } = entry;
      const expected = trustedUntil === undefined ? undefined : { size, sha256, trustedUntil };
      yield { from: `${from}/${movedFrom}`, to, mode: fileMode(executable), expected };
    }
  }
  const entries = items.map(({ entry }) => entry);
  const progress = reporter.progress('Linking', 'items', listingTotals(entries).files);
  try {
    await runTask(linkFiles, { items: files(), bytesOf: () => 0, onProgress: (done) => progress.update(done) });
    for (const file of generated) {
      const to = `${destination}/${file.path}`;
      if (file.type === 'dir') mkdirSync(to, 0o700);
      else withFile(openNewFile(to, fileMode(file.executable)), (fd) => writeAll(fd, file.bytes));
    }
    sealTree(destination, [...entries, ...generated.filter((file) => file.type === 'dir')]);
  } finally {
    progress.finish();
  }
}
