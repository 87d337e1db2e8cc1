import { closeSync, fstatSync, openSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';

import { nodeCrypto } from '../../crypto/node.js';
import { logError } from '../../events/errors.js';
import { blobPath, CHECKPOINT_PATH } from '../../events/tlog/tiles.js';
import { statOf } from '../../store/durable.js';
import { Layout } from '../../store/layout.js';
import { Store } from '../../store/store.js';
import { inputError } from '../../system/errors.js';
import { readInputFile } from '../../system/files.js';
import { limitHeapGrowth } from '../../system/heap.js';
import { looksLikeUrl } from '../../validation/url.js';
import { openExportFile } from './export-file.js';
import { type LogSource, MAX_BLOB_BYTES } from './source.js';
import { readAt } from './spool.js';
import { storeSource } from './store-source.js';
import { tilesSource } from './tiles-source.js';

const SQLITE_MAGIC = 'SQLite format 3\0';

export interface SourceOptions {
  /** The certificate file of a private authority, for an HTTPS address. */
  ca?: string;
  /** Ends the requests in flight. */
  signal?: AbortSignal;
}

/** An export, a store's root, or published tiles in a folder or at an HTTPS address. By default, this store. */
export async function openLogSource(
  source: string | undefined,
  layout: Layout,
  options: SourceOptions = {},
): Promise<LogSource> {
  if (source === undefined) return openStore(layout);
  if (source === '') throw inputError('usage', 'the source is empty', 'Name a log, or leave the source out.');
  // How long another log is shows only as it is read.
  limitHeapGrowth();
  if (looksLikeUrl(source)) {
    const { remoteFiles } = await import('./remote-files.js');
    return tilesSource(nodeCrypto, remoteFiles(source, options.ca, options.signal));
  }
  if (!statSync(source).isDirectory()) return openFile(source);
  const isPublished = statOf(join(source, CHECKPOINT_PATH)) ?? statOf(join(source, 'tile'));
  return isPublished && !statOf(join(source, 'log')) ? openFolder(source) : openStore(new Layout(source));
}

export async function withLogSource<Result>(
  source: string | undefined,
  layout: Layout,
  read: (source: LogSource) => Promise<Result>,
  options?: SourceOptions,
): Promise<Result> {
  const opened = await openLogSource(source, layout, options);
  try {
    return await read(opened);
  } finally {
    opened.close();
  }
}

function openStore(layout: Layout): LogSource {
  const store = new Store(layout);
  try {
    return { ...storeSource(store), close: () => store.close() };
  } catch (error) {
    store.close();
    throw error;
  }
}

function openFile(path: string): LogSource {
  const fd = openSync(path, 'r');
  const isDatabase =
    fstatSync(fd).isFile() && Buffer.from(readAt(fd, 0, SQLITE_MAGIC.length)).toString() === SQLITE_MAGIC;
  if (!isDatabase) return openExportFile(path, fd);
  closeSync(fd);
  const folder = dirname(resolve(path));
  if (basename(path) === 'events.db' && basename(folder) === 'log') return openStore(new Layout(dirname(folder)));
  throw logError('no_log', `${path} is a database`, 'Put it at DIR/log/events.db, and name DIR.');
}

function openFolder(folder: string): Promise<LogSource> {
  // Anything but a file, such as a pipe that would never end, counts as missing.
  const read = (path: string, limit: number): Uint8Array | undefined =>
    statOf(join(folder, path)) && statSync(join(folder, path), { throwIfNoEntry: false })?.isFile()
      ? readInputFile(join(folder, path), limit)
      : undefined;
  return tilesSource(nodeCrypto, {
    name: folder,
    read: (path, limit) => Promise.resolve(read(path, limit)),
    blob: (digest) => read(blobPath(digest), MAX_BLOB_BYTES),
    close: () => undefined,
  });
}
