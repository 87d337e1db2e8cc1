// A cache as its publisher sees it: a folder that a web server is reading from all the while.
import { mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import { removeFile, replaceFile, syncPath } from '../../store/durable.js';
import { tryLockFolder } from '../../store/folder-lock.js';
import type { FileLock } from '../../store/lock.js';
import { ifExists, readInputFile } from '../../system/files.js';
import type { Reporter } from '../../system/reporter.js';
import { waitFor } from '../../system/wait.js';
import { archivePath, ARCHIVES, type Entry } from '../entry.js';
import { cacheError } from '../errors.js';
import { MAX_DOCUMENT_BYTES } from '../signed-document.js';
import { INDEX_FILE } from './cache-index.js';

const LOCK_WAIT_SECONDS = 120;

export class CacheFolder {
  readonly indexPath: string;
  /** Where archives are written before they take their names. */
  readonly incoming: string;

  private constructor(
    private readonly path: string,
    private readonly lock: FileLock,
  ) {
    this.indexPath = join(path, INDEX_FILE);
    this.incoming = join(path, '.incoming');
  }

  /** Makes the folder if need be, waits for any other push to end, and clears what a crashed one left. */
  static async open(path: string, reporter: Reporter): Promise<CacheFolder> {
    mkdirSync(join(path, ARCHIVES), { recursive: true });
    const folder = new CacheFolder(path, await lockOf(path, reporter));
    rmSync(folder.incoming, { recursive: true, force: true });
    mkdirSync(folder.incoming, 0o700);
    return folder;
  }

  readIndex(): Uint8Array | undefined {
    return ifExists(() => readInputFile(this.indexPath, MAX_DOCUMENT_BYTES));
  }

  pathOf(entry: Entry): string {
    return join(this.path, archivePath(entry));
  }

  addArchive(entry: Entry, from: string): void {
    renameSync(from, this.pathOf(entry));
  }

  /** Comes last, so that no reader meets an index before its archives. */
  publish(index: Uint8Array): void {
    syncPath(join(this.path, ARCHIVES));
    replaceFile(this.indexPath, index);
  }

  /** Deletes every archive but these, and returns how many went. */
  prune(keep: readonly Entry[]): number {
    const kept = new Set(keep.map(archivePath));
    const unused = readdirSync(join(this.path, ARCHIVES)).filter(
      (name) => /^[0-9a-f]{64}\.tar\.gz$/.test(name) && !kept.has(`${ARCHIVES}/${name}`),
    );
    for (const name of unused) removeFile(join(this.path, ARCHIVES, name));
    return unused.length;
  }

  close(): void {
    rmSync(this.incoming, { recursive: true, force: true });
    this.lock.release();
  }
}

async function lockOf(folder: string, reporter: Reporter): Promise<FileLock> {
  const note = (): void => reporter.note(`waiting for another push to ${folder}`);
  const lock = await waitFor(() => tryLockFolder(folder), LOCK_WAIT_SECONDS, note);
  if (lock) return lock;
  throw cacheError('cache_busy', `another push to ${folder} is still running`, 'Try again when it has finished.');
}
