// Holds everything that a database derives from its log against what the log gives.
import type { Database } from 'better-sqlite3';

import { nodeCrypto } from '../../crypto/node.js';
import { isTable } from '../../events/is-table.js';
import { EventLog } from '../../events/log.js';
import { checkCheckpoint } from '../../events/tlog/checkpoint.js';
import { GrowingTree, leafHash } from '../../events/tlog/merkle.js';
import type { State } from '../../projections/state.js';
import { storeOf } from '../../projections/store.js';
import type { Table } from '../../projections/table.js';
import { storedTables, storedValue } from '../../store/stored-state.js';
import { equalBytes } from '../../system/bytes.js';
import { errorCode } from '../../system/errors.js';
import { decoded } from '../../trust/key-id.js';

export interface RowDifference {
  table: string;
  key: string;
  difference: 'missing' | 'extra' | 'altered';
  /** Merkle nodes can be wrong by the million, so they are counted, and `key` is the first one's. */
  rows: number;
}

/** `state` is a replay of the database's whole log. */
export function differingRows(database: Database, state: State): RowDifference[] {
  return [...differingProjections(database, state), ...differingTree(database, state)];
}

export function differingProjections(database: Database, state: State): RowDifference[] {
  return storedTables(state).flatMap(([name, table]) => compareTable(database, state, name, table));
}

function compareTable(database: Database, state: State, table: string, { changes }: Table<unknown>): RowDifference[] {
  const unseen = new Set(changes.keys());
  const found: RowDifference[] = [];
  for (const [key, value] of rowsOf(database, table, 'key, value')) {
    const isExpected = typeof key === 'string' && unseen.delete(key);
    if (isExpected && value === storedValue(state, table, key, changes.get(key))) continue;
    found.push({ table, key: String(key), difference: isExpected ? 'altered' : 'extra', rows: 1 });
  }
  return [...found, ...[...unseen].map((key): RowDifference => ({ table, key, difference: 'missing', rows: 1 }))];
}

function differingTree(database: Database, state: State): RowDifference[] {
  const { origin, log_key, seq } = storeOf(state);
  const found = new Map<string, RowDifference>();
  const count = (table: string, key: unknown, difference: RowDifference['difference']): void => {
    const entry = found.get(table + difference) ?? { table, key: String(key), difference, rows: 0 };
    found.set(table + difference, { ...entry, rows: entry.rows + 1 });
  };

  const stored = rowsOf(database, 'merkle_nodes', 'position, hash');
  let row = stored.next().value;
  const passExtra = (until: number): void => {
    for (; row && !(Number(row[0]) >= until); row = stored.next().value) count('merkle_nodes', row[0], 'extra');
  };
  let position = 0;
  const tree = new GrowingTree(nodeCrypto, (_height, _index, hash) => {
    passExtra(position);
    if (row?.[0] !== position++) return count('merkle_nodes', position - 1, 'missing');
    if (!(row[1] instanceof Uint8Array && equalBytes(row[1], hash))) count('merkle_nodes', row[0], 'altered');
    row = stored.next().value;
  });
  const log = new EventLog(database);
  try {
    for (const record of log.records(seq + 1)) tree.add(leafHash(nodeCrypto, record));
    passExtra(Infinity);
  } finally {
    stored.return(undefined);
  }

  const notes = [...rowsOf(database, 'checkpoint', 'note, note')].length;
  const checkpoint = notes === 1 ? log.tree.checkpoint() : undefined;
  const isRight =
    checkpoint?.origin === origin &&
    checkpoint.size === tree.size &&
    equalBytes(checkpoint.root, tree.root()) &&
    checkCheckpoint(nodeCrypto, checkpoint, decoded(log_key)) === 'signed';
  if (!isRight) count('checkpoint', origin, notes === 0 ? 'missing' : 'altered');
  return [...found.values()];
}

/** A table that is gone, is a view or has lost a column has no rows. They come in order of the first column. */
function* rowsOf(database: Database, table: string, columns: string): Generator<[unknown, unknown], undefined> {
  if (!isTable(database, table)) return;
  try {
    yield* database.prepare<[], [unknown, unknown]>(`SELECT ${columns} FROM ${table} ORDER BY 1`).raw().iterate();
  } catch (error) {
    if (errorCode(error) !== 'SQLITE_ERROR') throw error;
  }
}
