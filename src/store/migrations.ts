// A store's format is SQLite's `user_version`, and the log records it too. The file migrations/<format>-*.sql leads to
// a format from the one before.
import { readdirSync, readFileSync } from 'node:fs';

import type { Database } from 'better-sqlite3';

import { installedPath } from '../system/installation.js';
import { migrateRowsFromFormat1 } from './format-1.js';

export function formatVersionOf(database: Database): number {
  return Number(database.pragma('user_version', { simple: true }));
}

export function setFormatVersion(database: Database, format: number): void {
  database.pragma(`user_version = ${format}`);
}

/** Brings the database up to `format`. Call it inside a transaction, so that a kill leaves the old format whole. */
export function migrate(database: Database, format: number): void {
  const from = formatVersionOf(database);
  if (from >= format) return;
  for (const file of readdirSync(installedPath('migrations')).sort()) {
    const target = parseInt(file, 10);
    if (target <= from || target > format) continue;
    if (target === 2) migrateRowsFromFormat1(database);
    database.exec(readFileSync(installedPath('migrations', file), 'utf8'));
  }
  setFormatVersion(database, format);
}
