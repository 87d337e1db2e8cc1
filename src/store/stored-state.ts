import type { Database, Statement } from 'better-sqlite3';
import type * as z from 'zod';

import { canonicalJson } from '../events/canonical-json.js';
import { lock, type Lockfile } from '../events/catalogue/profiles.js';
import { EventLog } from '../events/log.js';
import { parseEvent } from '../events/parse-event.js';
import { REBUILD_HINT, stateError } from '../projections/errors.js';
import { keptOf } from '../projections/past-events.js';
import { createState, type State, tablesOf } from '../projections/state.js';
import { formatOf } from '../projections/store.js';
import { type StoredRows, Table } from '../projections/table.js';
import { errorMessage } from '../system/errors.js';
import { expectMany, parseJson } from '../validation/schema.js';
import { FORMAT_1_PROJECTIONS, generationFromFormat1, generationInFormat1 } from './format-1.js';
import { formatVersionOf } from './migrations.js';

const MANY_ROWS = 50;
const NO_ROWS: StoredRows<never> = { get: () => undefined, entries: () => [] };

/** The projections in a database. Rows are read as they are asked for, and changes stay in memory until saved. */
export function storedState(database: Database): State {
  const format = formatVersionOf(database);
  const open = <Row>(name: string, schema: () => z.ZodType<Row>): Table<Row> =>
    new Table<Row>(isStored(name, format) ? new SqlRows(database, name, schema, format) : NO_ROWS);
  const log = new EventLog(database);
  return { ...createState(open), locks: new Table(lockBlobs(log)), past_events: new Table(pastEvents(log)) };
}

/** The tables of `state` that its store's database holds. */
export function storedTables(state: State): [string, Table<unknown>][] {
  const format = formatOf(state);
  return tablesOf(state).filter(([name]) => isStored(name, format));
}

/** A row as its store's database holds it. */
export function storedValue(state: State, table: string, key: string, row: unknown): string | undefined {
  return table === 'generations' && formatOf(state) === 1 ? generationInFormat1(state, key) : canonicalJson(row);
}

/** Call inside a transaction. A state that was built in memory replaces all that is stored. */
export function saveState(database: Database, state: State): void {
  for (const [name, { changes, isInMemory }] of storedTables(state)) {
    if (isInMemory) database.exec(`DELETE FROM ${name}`);
    if (changes.size === 0) continue;
    const put = database.prepare(`INSERT OR REPLACE INTO ${name} (key, value) VALUES (?, ?)`);
    const remove = database.prepare(`DELETE FROM ${name} WHERE key = ?`);
    for (const [key, row] of changes) {
      if (row === undefined) remove.run(key);
      else put.run(key, storedValue(state, name, key, row));
    }
  }
}

function isStored(table: string, format: number): boolean {
  return format === 1 ? FORMAT_1_PROJECTIONS.has(table) : table !== 'locks' && table !== 'past_events';
}

/** The log holds every lock already, so they have no table. */
function lockBlobs(log: EventLog): StoredRows<Lockfile> {
  const parsed = new Map<string, Lockfile>();
  return {
    ...NO_ROWS,
    get(digest) {
      if (!parsed.has(digest)) parsed.set(digest, parseJson(log.blob(digest), lock, `the lock ${digest}`));
      return parsed.get(digest);
    },
  };
}

function pastEvents(log: EventLog): StoredRows<string> {
  const read = (seq: number): string | undefined =>
    seq < log.size() ? keptOf(parseEvent(log.record(seq), seq)) : undefined;
  return { ...NO_ROWS, get: (key) => read(Number(key)) };
}

class SqlRows<Row> implements StoredRows<Row> {
  private select?: Statement<[string], string>;
  /** A listing asks for the same signer's key once for each package. */
  private last?: { value: string; row: Row };

  constructor(
    private readonly database: Database,
    private readonly name: string,
    private readonly schema: () => z.ZodType<Row>,
    private readonly format: number,
  ) {}

  get(key: string): Row | undefined {
    this.select ??= this.database.prepare<[string], string>(`SELECT value FROM ${this.name} WHERE key = ?`).pluck();
    const value = this.select.get(key);
    if (value === undefined) return undefined;
    if (value !== this.last?.value) this.last = { value, row: this.parse(key, value) };
    return this.last.row;
  }

  entries(prefix: string, flag?: string): [string, Row][] {
    const flagged = flag === undefined || this.format === 1 ? '' : `AND ${flag}`;
    const sql = `SELECT key, value FROM ${this.name} WHERE key >= ? AND key < ? ${flagged}`;
    const rows = this.database
      .prepare<[string, string], [string, string]>(sql)
      .raw()
      .all(prefix, `${prefix}\u{10ffff}`);
    if (rows.length >= MANY_ROWS) expectMany(this.schema());
    return rows.map(([key, value]) => [key, this.parse(key, value)]);
  }

  private parse(key: string, value: string): Row {
    try {
      const current = this.name === 'generations' && this.format === 1 ? generationFromFormat1(value) : value;
      return parseJson(current, this.schema(), `row ${key} of the projection ${this.name}`);
    } catch (error) {
      throw stateError('projections_damaged', errorMessage(error), REBUILD_HINT);
    }
  }
}
