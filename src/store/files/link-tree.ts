import { chmodSync, copyFileSync, linkSync, mkdirSync, symlinkSync } from 'node:fs';

import type { Entry } from '../../packages/listing.js';
import { errorCode } from '../../validation/errors.js';
import type { Reporter } from '../../validation/reporter.js';

export function linkTree(
  destination: string,
  items: readonly { entry: Entry; from: string }[],
  reporter: Reporter,
): Promise<void> {
  const progress = reporter.progress('Linking', 'items', items.length);
  items.forEach(({ entry, from }, done) => {
    const path = `${destination}/${entry.path}`;
    if (entry.type === 'dir') mkdirSync(path);
    else if (entry.type === 'link') symlinkSync(entry.target, path);
    else linkOrCopy(`${from}/${entry.path}`, path);
    progress.update(done);
  });
  for (const { entry } of items) if (entry.type === 'dir') chmodSync(`${destination}/${entry.path}`, 0o555);
  progress.finish();
  return Promise.resolve();
}

function linkOrCopy(from: string, to: string): void {
  try {
    linkSync(from, to);
  } catch (error) {
    if (errorCode(error) !== 'EXDEV') throw error;
    copyFileSync(from, to);
  }
}
