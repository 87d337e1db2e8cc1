import type { Database } from 'better-sqlite3';

/** A view in a table's place could answer each query differently, or never. */
export function isTable(database: Database, name: string): boolean {
  return database.prepare('SELECT type FROM pragma_table_list(?)').pluck().get(name) === 'table';
}
