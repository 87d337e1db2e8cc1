// The database's tables and triggers, against those that the migrations make.
import Sqlite, { type Database } from 'better-sqlite3';

import { nodeCrypto } from '../crypto/node.js';
import { digestOf } from '../crypto/primitives.js';
import { migrate, setFormatVersion } from './migrations.js';

interface SchemaObject {
  type: string;
  name: string;
  sql: string;
}

export interface SchemaDifference {
  type: string;
  name: string;
  difference: 'missing' | 'extra' | 'altered';
  /** The definition that was found. */
  found?: string;
  /** False where putting it right would drop a table that is not derived. */
  restorable: boolean;
}

const PRIMARY_TABLES = ['events', 'blobs'];

export function schemaDifferences(database: Database, format: number): SchemaDifference[] {
  const [expected, actual] = [expectedObjects(format), objectsOf(database)];
  return [...new Map([...expected, ...actual])].flatMap(([key, { type, name }]): SchemaDifference[] => {
    const [wanted, found] = [expected.get(key), actual.get(key)];
    if (wanted && found && wanted.sql === found.sql) return [];
    const difference = !found ? 'missing' : wanted ? 'altered' : 'extra';
    const restorable = type !== 'table' || (wanted !== undefined && !PRIMARY_TABLES.includes(name));
    return [{ type, name, difference, found: found?.sql, restorable }];
  });
}

/** Call inside a transaction that goes on to rewrite every derived table. */
export function restoreSchema(database: Database, format: number): void {
  for (const { type, name, difference, restorable } of schemaDifferences(database, format)) {
    const keyword = ['TABLE', 'TRIGGER', 'VIEW', 'INDEX'].find((known) => known === type.toUpperCase());
    if (restorable && keyword && difference !== 'missing')
      database.exec(`DROP ${keyword} IF EXISTS "${name.replaceAll('"', '""')}"`);
  }
  const actual = objectsOf(database);
  for (const [key, { sql }] of expectedObjects(format)) if (!actual.has(key)) database.exec(sql);
  setFormatVersion(database, format);
}

/** The rows of `blobs` whose bytes are not those that their digest names. */
export function unsoundBlobs(database: Database): { digest: string; found: string }[] {
  const sql = 'SELECT CAST(digest AS TEXT), CAST(bytes AS BLOB) FROM blobs WHERE digest IS NOT NULL';
  const unsound = [];
  for (const [digest, bytes] of database.prepare<[], [string, Buffer | null]>(sql).raw().iterate()) {
    const found = digestOf(nodeCrypto, bytes ?? new Uint8Array());
    if (found !== digest) unsound.push({ digest, found });
  }
  return unsound;
}

/** Call before `restoreSchema`, which puts the trigger back, and only for a verified log, which names no such row. */
export function dropUnsoundBlobs(database: Database): void {
  for (const { digest } of unsoundBlobs(database)) {
    database.exec('DROP TRIGGER IF EXISTS blobs_refuse_delete');
    database.prepare('DELETE FROM blobs WHERE CAST(digest AS TEXT) = ?').run(digest);
  }
}

function expectedObjects(format: number): Map<string, SchemaObject> {
  const database = new Sqlite(':memory:');
  try {
    migrate(database, format);
    return objectsOf(database);
  } finally {
    database.close();
  }
}

/** Less what SQLite makes by itself: the index of a primary key, and the statistics of ANALYZE. */
function objectsOf(database: Database): Map<string, SchemaObject> {
  const objects = database
    .prepare<[], SchemaObject>(
      `SELECT CAST(type AS TEXT) AS type, CAST(name AS TEXT) AS name, CAST(sql AS TEXT) AS sql FROM sqlite_master
       WHERE sql IS NOT NULL AND sql NOT IN (
         'CREATE TABLE sqlite_stat1(tbl,idx,stat)', 'CREATE TABLE sqlite_stat4(tbl,idx,neq,nlt,ndlt,sample)')
       ORDER BY rowid`,
    )
    .all();
  return new Map(objects.map((object) => [`${object.type} ${object.name}`, object]));
}
