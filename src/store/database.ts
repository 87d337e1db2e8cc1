// Opening the database to read. It uses a rollback journal, since a user who cannot write cannot read a WAL database
// once its side files are gone.
import { copyFileSync, existsSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import Sqlite, { type Database } from 'better-sqlite3';

import { FORMAT_VERSION } from '../events/catalogue/store.js';
import { isTable } from '../events/is-table.js';
import { PACKAGES } from '../projections/paths.js';
import { errorCode, errorMessage } from '../system/errors.js';
import { ifExists } from '../system/files.js';
import { RESTORE_HINT, storeError } from './errors.js';
import type { Layout } from './layout.js';
import { formatVersionOf } from './migrations.js';
import { assertNotUnmounted } from './mount-marker.js';

const WAIT_FOR_COMMIT_MS = 60_000;

export function journalOf(database: string): string {
  return `${database}-journal`;
}

/** Whether `setup` began here and has not finished. */
export function isHalfSetUp(layout: Layout): boolean {
  return existsSync(layout.path('log/setup-in-progress'));
}

/** Tells a store that lost its database from a place that never had one. */
export function assertDatabaseExists(layout: Layout): void {
  const isThere = (): boolean => ifExists(() => statSync(layout.database))?.isFile() ?? false;
  if (isThere()) return;
  assertNotUnmounted(layout);
  const traces = [layout.firstLogKey, layout.logKey, layout.path(PACKAGES)];
  if (traces.some((path) => existsSync(path)) && !isHalfSetUp(layout)) {
    // A setup may have finished since the first look.
    if (isThere()) return;
    throw storeError('database_missing', `${layout.database} is missing`, `Check that it is mounted. ${RESTORE_HINT}`);
  }
  const hint = 'Run `axiom setup`, or name the store with --root. One on ZFS may need mounting, or `axiom unlock`.';
  throw storeError('no_store', `there is no store at ${layout.root}`, hint);
}

/** Writes nothing to the store, whatever state it is in. */
export function openDatabase(layout: Layout): Database {
  assertDatabaseExists(layout);
  for (;;) {
    try {
      return openChecked(layout.database, layout, true);
    } catch (error) {
      if (errorCode(error) !== 'SQLITE_READONLY_ROLLBACK') throw error;
    }
    const copy = openRolledBackCopy(layout);
    if (copy) return copy;
  }
}

/** A writer died inside its commit. Undoing that is a write, so a reader does it on a copy of its own. */
function openRolledBackCopy(layout: Layout): Database | undefined {
  const readJournal = (): Buffer | undefined => ifExists(() => readFileSync(journalOf(layout.database)));
  const folder = mkdtempSync(join(tmpdir(), 'axiom-'));
  try {
    const copy = join(folder, 'events.db');
    const journal = readJournal();
    writeFileSync(copy, '');
    copyFileSync(layout.database, copy);
    // The next writer got there in the meantime, so the store itself is readable again.
    if (!journal || !readJournal()?.equals(journal)) return undefined;
    writeFileSync(journalOf(copy), journal);
    return openChecked(copy, layout, false);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

function openChecked(path: string, layout: Layout, readonly: boolean): Database {
  const database = new Sqlite(path, { readonly, fileMustExist: true, timeout: WAIT_FOR_COMMIT_MS });
  try {
    // The file may come from a machine that nobody trusts.
    database.pragma('trusted_schema = OFF');
    // A reader sees most pages once, so the 16 MB that better-sqlite3 would keep only cost memory.
    database.pragma('cache_size = -2000');
    assertReadable(database, layout);
    return database;
  } catch (error) {
    database.close();
    throw translateSqliteError(error, layout);
  }
}

function assertReadable(database: Database, layout: Layout): void {
  const version = formatVersionOf(database);
  if (version > FORMAT_VERSION) {
    const message = `${layout.database} has format ${version}, and this Axiom reads up to ${FORMAT_VERSION}`;
    throw storeError('store_too_new', message, 'Upgrade Axiom. Nothing was changed.');
  }
  if (
    version < 1 ||
    !isTable(database, 'events') ||
    database.prepare('SELECT 1 FROM events LIMIT 1').get() === undefined
  ) {
    throw storeError('database_damaged', `${layout.database} holds no log`, RESTORE_HINT);
  }
}

/** Gives SQLite's complaints about the file a name. Other errors pass through. */
export function translateSqliteError(error: unknown, layout: Layout): unknown {
  if (!/^SQLITE_(CORRUPT|NOTADB|ERROR)/.test(errorCode(error) ?? '')) return error;
  return storeError('database_damaged', `${layout.database} is damaged: ${errorMessage(error)}`, RESTORE_HINT);
}
