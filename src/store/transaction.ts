// Writing to the database. The caller holds the writer's lock.
import { chmodSync, constants, copyFileSync, existsSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';

import Sqlite, { type Database } from 'better-sqlite3';

import { errorCode } from '../system/errors.js';
import { journalOf } from './database.js';
import { removeFile, syncPath } from './durable.js';
import type { Layout } from './layout.js';

const WAIT_FOR_READERS_MS = 2000;

type Work = (database: Database) => void;

/** Any user can hold a lock on a file that they can read. So past a short wait, the commit goes around them. */
export function transact(layout: Layout, work: Work): void {
  if (!tryTransaction(layout.database, work)) replaceDatabase(layout, (path) => transactOnCopy(layout, path, work));
}

/** Undoes a commit that its writer died in. */
export function settleDatabase(layout: Layout): void {
  removeSpare(layout);
  if (!existsSync(journalOf(layout.database))) return;
  transact(layout, () => undefined);
  removeFile(journalOf(layout.database));
}

export function createDatabase(layout: Layout, work: Work): void {
  replaceDatabase(layout, (path) => tryTransaction(path, work));
}

/** False where another process holds the file. */
function tryTransaction(path: string, work: Work): boolean {
  const database = new Sqlite(path, { timeout: WAIT_FOR_READERS_MS });
  try {
    // FULL leaves the journal's removal, which is the commit itself, unsynced.
    database.pragma('synchronous = EXTRA');
    database.transaction(work).exclusive(database);
    return true;
  } catch (error) {
    if (errorCode(error) === 'SQLITE_BUSY') return false;
    throw error;
  } finally {
    database.close();
  }
}

function transactOnCopy(layout: Layout, path: string, work: Work): void {
  copyFileSync(layout.database, path, constants.COPYFILE_FICLONE);
  if (existsSync(journalOf(layout.database))) copyFileSync(journalOf(layout.database), journalOf(path));
  tryTransaction(path, work);
}

/** Makes the database where no other user can open it, then renames it into place. */
function replaceDatabase(layout: Layout, make: (path: string) => void): void {
  const spare = removeSpare(layout);
  try {
    make(spare);
    chmodSync(spare, 0o644);
    syncPath(spare);
    renameSync(spare, layout.database);
    syncPath(dirname(layout.database));
  } finally {
    removeSpare(layout);
  }
}

function removeSpare(layout: Layout): string {
  const spare = layout.private('events.db.new');
  for (const path of [spare, journalOf(spare)]) rmSync(path, { force: true });
  return spare;
}
