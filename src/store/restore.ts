// The disk's side of the repair events. Each step can be repeated after a crash.
import { chmodSync, lchownSync } from 'node:fs';
import { dirname } from 'node:path';

import type { Events, LogEvent } from '../events/catalogue.js';
import type { Projecting } from '../projections/state.js';
import { makeFolders, replaceFile, statOf, syncPath, whileWritable } from './durable.js';
import type { Layout } from './layout.js';
import { quarantine } from './quarantine.js';
import { replaceLink } from './views.js';

/** In the order of the events, which clear a path before they fill it. */
export async function publishRepairs(
  events: readonly LogEvent[],
  { layout, blob }: { layout: Layout; blob: Projecting['blob'] },
): Promise<void> {
  const put = (path: string, write: (location: string) => void): void => {
    const location = layout.locate(path);
    makeFolders(dirname(location));
    whileWritable(dirname(location), () => write(location));
  };
  for (const { type, data, seq } of events) {
    if (type === 'file.quarantined') await quarantine(layout, seq, data.path);
    if (type === 'file.restored') put(data.path, (at) => replaceFile(at, blob(data.blobs.content), data.mode));
    if (type === 'link.restored') put(data.path, (at) => replaceLink(at, data.target));
    if (type === 'folder.restored') makeFolders(layout.locate(data.path), data.mode);
    if (type === 'permissions.restored') restorePermissions(layout, data);
  }
}

export function restorePermissions(layout: Layout, { path, to }: Events['permissions.restored']['data']): void {
  const location = layout.locate(path);
  const stats = statOf(location);
  if (!stats) return;
  if (stats.uid !== to.uid) lchownSync(location, to.uid, -1);
  // chmod would follow a link, whose own mode means nothing.
  if (!stats.isFile() && !stats.isDirectory()) return;
  chmodSync(location, to.mode);
  syncPath(location);
}
