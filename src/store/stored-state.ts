import type { Database, Statement } from 'better-sqlite3';
import type * as z from 'zod';

import { canonicalJson } from '../events/canonical-json.js';
import { REBUILD_HINT, stateError } from '../projections/errors.js';
import { createState, type State, tablesOf } from '../projections/state.js';
import { type StoredRows, Table } from '../projections/table.js';
import { errorMessage } from '../system/errors.js';
import { parseJson } from '../validation/schema.js';

/** The projections in a database. Rows are read as they are asked for, and changes stay in memory until saved. */
export function storedState(database: Database): State {
  return createState((name, schema) => new Table(new SqlRows(database, name, schema)));
}

/** Call inside a transaction. A state that was built in memory replaces all that is stored. */
export function saveState(database: Database, state: State): void {
  for (const [name, { changes, isInMemory }] of tablesOf(state)) {
    if (isInMemory) database.exec(`DELETE FROM ${name}`);
    if (changes.size === 0) continue;
    const put = database.prepare(`INSERT OR REPLACE INTO ${name} (key, value) VALUES (?, ?)`);
    const remove = database.prepare(`DELETE FROM ${name} WHERE key = ?`);
    for (const [key, row] of changes) {
      if (row === undefined) remove.run(key);
      else put.run(key, canonicalJson(row));
    }
  }
}

class SqlRows<Row> implements StoredRows<Row> {
  private select?: Statement<[string], string>;

  constructor(
    private readonly database: Database,
    private readonly name: string,
    private readonly schema: z.ZodType<Row>,
  ) {}

  get(key: string): Row | undefined {
    this.select ??= this.database.prepare<[string], string>(`SELECT value FROM ${this.name} WHERE key = ?`).pluck();
    const value = this.select.get(key);
    return value === undefined ? undefined : this.parse(key, value);
  }

  entries(prefix: string): [string, Row][] {
    const sql = `SELECT key, value FROM ${this.name} WHERE key >= ? AND key < ?`;
    const rows = this.database
      .prepare<[string, string], [string, string]>(sql)
      .raw()
      .all(prefix, `${prefix}\u{10ffff}`);
    return rows.map(([key, value]) => [key, this.parse(key, value)]);
  }

  private parse(key: string, value: string): Row {
    try {
      return parseJson(value, this.schema, `row ${key} of the projection ${this.name}`);
    } catch (error) {
      throw stateError('projections_damaged', errorMessage(error), REBUILD_HINT);
    }
  }
}
