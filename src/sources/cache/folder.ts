// A cache as its publisher sees it: a folder that a web server is reading from all the while.
import { mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import { removeFile, replaceFile, statOf, syncPath } from '../../store/durable.js';
import { tryLockFolder } from '../../store/folder-lock.js';
import type { FileLock } from '../../store/lock.js';
import { ifExists, readInputFile } from '../../system/files.js';
import { measureFile } from '../../system/hashed-file.js';
import type { Reporter } from '../../system/reporter.js';
import { waitFor } from '../../system/wait.js';
import { archivePath, ARCHIVES, type Entry } from '../entry.js';
import { cacheError } from '../errors.js';
import { MAX_DOCUMENT_BYTES } from '../signed-document.js';
import { INDEX_FILE } from './cache-index.js';

const LOCK_WAIT_SECONDS = 120;

/** Where a push goes: a folder, or a bucket. */
export interface CacheTarget {
  readonly name: string;
  readonly indexPath: string;
  /** A local folder, where archives are written before they take their names. */
  readonly incoming: string;
  readIndex(): Uint8Array | undefined;
  /** Whether there is an archive of that name and size. */
  hasArchive(entry: Entry): boolean;
  isIntact(entry: Entry): Promise<boolean>;
  addArchive(entry: Entry, from: string): void | Promise<void>;
  /** Comes last, so that no reader meets an index before its archives. It never replaces an index that was not read. */
  publish(index: Uint8Array): void | Promise<void>;
  /** Deletes every archive but these, and returns how many went. */
  prune(keep: readonly Entry[]): number | Promise<number>;
  close(): void;
}

export function unusedArchives(paths: readonly string[], keep: readonly Entry[]): string[] {
  const kept = new Set(keep.map(archivePath));
  return paths.filter((path) => /^[^/]+\/[0-9a-f]{64}\.tar\.gz$/.test(path) && !kept.has(path));
}

export class CacheFolder implements CacheTarget {
  readonly indexPath: string;
  readonly incoming: string;

  private constructor(
    readonly name: string,
    private readonly lock: FileLock,
  ) {
    this.indexPath = join(name, INDEX_FILE);
    this.incoming = join(name, '.incoming');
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

  hasArchive(entry: Entry): boolean {
    const stats = statOf(this.pathOf(entry));
    return stats !== undefined && stats.isFile() && stats.size === entry.archive.size;
  }

  async isIntact(entry: Entry): Promise<boolean> {
    return this.hasArchive(entry) && (await measureFile(this.pathOf(entry))).sha256 === entry.archive.sha256;
  }

  addArchive(entry: Entry, from: string): void {
    renameSync(from, this.pathOf(entry));
  }

  publish(index: Uint8Array): void {
    syncPath(join(this.name, ARCHIVES));
    replaceFile(this.indexPath, index);
  }

  prune(keep: readonly Entry[]): number {
    const unused = unusedArchives(
      readdirSync(join(this.name, ARCHIVES)).map((name) => `${ARCHIVES}/${name}`),
      keep,
    );
    for (const path of unused) removeFile(join(this.name, path));
    return unused.length;
  }

  close(): void {
    rmSync(this.incoming, { recursive: true, force: true });
    this.lock.release();
  }

  private pathOf(entry: Entry): string {
    return join(this.name, archivePath(entry));
  }
}

async function lockOf(folder: string, reporter: Reporter): Promise<FileLock> {
  const note = (): void => reporter.note(`waiting for another push to ${folder}`);
  const lock = await waitFor(() => tryLockFolder(folder), LOCK_WAIT_SECONDS, note);
  if (lock) return lock;
  throw cacheError('cache_busy', `another push to ${folder} is still running`, 'Try again when it has finished.');
}
