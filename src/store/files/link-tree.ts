import { mkdirSync } from 'node:fs';

import { type Entry, fileMode, listingTotals } from '../../packages/listing.js';
import type { Reporter } from '../../system/reporter.js';
import { sealTree } from './contents.js';
import { type FileToLink, linkFiles } from './link-files.js';
import { runTask } from './pool.js';

/** Fills an existing folder with hard links, or else copies. `from` is the `root/` of the entry's package. */
export async function linkTree(
  destination: string,
  items: readonly { entry: Entry; from: string }[],
  reporter: Reporter,
): Promise<void> {
  function* files(): Generator<FileToLink> {
    for (const { entry, from } of items) {
      const to = `${destination}/${entry.path}`;
      if (entry.type === 'dir') mkdirSync(to, 0o700);
      if (entry.type === 'file') yield { from: `${from}/${entry.path}`, to, mode: fileMode(entry.executable) };
    }
  }
  const entries = items.map(({ entry }) => entry);
  const progress = reporter.progress('Linking', 'items', listingTotals(entries).files);
  try {
    await runTask(linkFiles, { items: files(), bytesOf: () => 0, onProgress: (done) => progress.update(done) });
    sealTree(destination, entries);
  } finally {
    progress.finish();
  }
}
