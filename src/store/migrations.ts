import { readdirSync, readFileSync } from 'node:fs';

import type { Database } from 'better-sqlite3';

import { installedPath } from '../system/installation.js';

/** SQLite's `user_version`. The files migrations/<version>-*.sql lead to it from the version before. */
export const FORMAT_VERSION = 1;

export function formatVersionOf(database: Database): number {
  return Number(database.pragma('user_version', { simple: true }));
}

/** Call inside a transaction. */
export function migrate(database: Database): void {
  const from = formatVersionOf(database);
  for (const file of readdirSync(installedPath('migrations')).sort()) {
    if (parseInt(file, 10) > from) database.exec(readFileSync(installedPath('migrations', file), 'utf8'));
  }
  database.pragma(`user_version = ${FORMAT_VERSION}`);
}
