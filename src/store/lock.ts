import { accessSync, constants, readFileSync, rmSync, writeFileSync } from 'node:fs';

import Sqlite from 'better-sqlite3';

import { errorCode } from '../system/errors.js';
import { ifExists } from '../system/files.js';
import type { Reporter } from '../system/reporter.js';
import { waitFor } from '../system/wait.js';
import { parseInteger } from '../validation/numbers.js';
import { storeError } from './errors.js';
import type { Layout } from './layout.js';

const DEFAULT_WAIT_SECONDS = 120;

export interface FileLock {
  release(): void;
}

/**
 * A kernel lock, which dies with its process. Node.js has no call for one, so SQLite takes it on an empty file; the
 * transaction is never committed, and so it needs no disk space.
 */
export function tryLock(path: string): FileLock | undefined {
  const database = new Sqlite(path, { timeout: 0 });
  try {
    database.unsafeMode().exec('PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE');
    return { release: () => void database.close() };
  } catch (error) {
    database.close();
    if (errorCode(error) === 'SQLITE_BUSY') return undefined;
    throw error;
  }
}

/** Takes the lock that every change holds. Other users cannot open its file, so they cannot hold it. */
export async function lockForWriting(layout: Layout, command: string, reporter: Reporter): Promise<FileLock> {
  const seconds = parseInteger(process.env.AXIOM_LOCK_WAIT ?? `${DEFAULT_WAIT_SECONDS}`, 'AXIOM_LOCK_WAIT', 0);
  const holderFile = layout.private('writer.txt');
  const holder = (): string => ifExists(() => readFileSync(holderFile, 'utf8')) || 'another command';
  assertMountedWritable(layout);
  const lock = await waitFor(
    () => tryLock(layout.private('writer.lock')),
    seconds,
    () => reporter.note(`waiting up to ${seconds} s for ${holder()} to finish changing the store`),
  );
  if (lock) return named(lock, holderFile, `axiom ${command} (process ${process.pid})`);
  const hint = 'Try again when it has finished, or set AXIOM_LOCK_WAIT to more seconds.';
  throw storeError('store_busy', `${holder()} was still changing the store after ${seconds} s`, hint);
}

/** SQLite would open the lock's file to read, and so seem to hold a lock that stops nobody. */
function assertMountedWritable(layout: Layout): void {
  try {
    accessSync(layout.private(), constants.W_OK);
  } catch (error) {
    if (errorCode(error) !== 'EROFS') return;
    const hint = 'Mount it to write. On ZFS, `axiom setup` turns readonly off again.';
    throw storeError('store_read_only', `${layout.path('log')} is on a read-only file system`, hint);
  }
}

function named(lock: FileLock, holderFile: string, holder: string): FileLock {
  try {
    writeFileSync(holderFile, holder);
  } catch {
    // The name is a courtesy to those who wait, and a full disk must not stop gc.
  }
  return {
    release: () => {
      rmSync(holderFile, { force: true });
      lock.release();
    },
  };
}
