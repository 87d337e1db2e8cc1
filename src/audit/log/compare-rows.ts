// Holds everything that a database derives from its log against what the log gives.
import type { Database } from 'better-sqlite3';

import { nodeCrypto } from '../../crypto/node.js';
import { isTable } from '../../events/is-table.js';
import { EventLog } from '../../events/log.js';
import { checkCheckpoint } from '../../events/tlog/checkpoint.js';
import { GrowingTree, HASH_BYTES, leafHash, type TreeHead } from '../../events/tlog/merkle.js';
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

/** How the stored Merkle nodes differ from those of some records. */
export interface TreeComparison extends TreeHead {
  differences: RowDifference[];
}

/** `state` is a replay of the database's whole log, and `tree` is for the same records. */
export function differingRows(
  database: Database,
  state: State,
  tree = compareTree(database, new EventLog(database).records(storeOf(state).seq + 1)),
): RowDifference[] {
  return [...differingProjections(database, state), ...tree.differences, ...differingCheckpoint(database, state, tree)];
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

export function compareTree(database: Database, records: Iterable<string>): TreeComparison {
  const found = new Map<string, RowDifference>();
  const count = (table: string, key: unknown, difference: RowDifference['difference']): void => {
    const entry = found.get(table + difference) ?? { table, key: String(key), difference, rows: 0 };
    found.set(table + difference, { ...entry, rows: entry.rows + 1 });
  };

  // Text leaves SQLite several times faster than a Buffer does.
  const hex = `iif(typeof(hash) = 'blob' AND length(hash) = ${HASH_BYTES}, hex(hash), '')`;
  const stored = rowsOf(database, 'merkle_nodes', `position, ${hex}`);
  let row = stored.next().value;
  const passExtra = (until: number): void => {
    for (; row && !(Number(row[0]) >= until); row = stored.next().value) count('merkle_nodes', row[0], 'extra');
  };
  let position = 0;
  const tree = new GrowingTree(nodeCrypto, (_height, _index, hash) => {
    passExtra(position);
    if (row?.[0] !== position++) return count('merkle_nodes', position - 1, 'missing');
    if (!spells(String(row[1]), hash)) count('merkle_nodes', row[0], 'altered');
    row = stored.next().value;
  });
  try {
    for (const record of records) tree.add(leafHash(nodeCrypto, record));
    passExtra(Infinity);
  } finally {
    stored.return(undefined);
  }
  return { size: tree.size, root: tree.root(), differences: [...found.values()] };
}

const decodedNode = Buffer.alloc(HASH_BYTES);

function spells(hex: string, node: Uint8Array): boolean {
  return decodedNode.write(hex, 'hex') === HASH_BYTES && equalBytes(decodedNode, node);
}

function differingCheckpoint(database: Database, state: State, tree: TreeHead): RowDifference[] {
  const { origin, log_key } = storeOf(state);
  const notes = [...rowsOf(database, 'checkpoint', 'note, note')].length;
  const checkpoint = notes === 1 ? new EventLog(database).tree.checkpoint() : undefined;
  const isRight =
    checkpoint?.origin === origin &&
    checkpoint.size === tree.size &&
    equalBytes(checkpoint.root, tree.root) &&
    checkCheckpoint(nodeCrypto, checkpoint, decoded(log_key)) === 'signed';
  return isRight
    ? []
    : [{ table: 'checkpoint', key: origin, difference: notes === 0 ? 'missing' : 'altered', rows: 1 }];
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
