import type { Database } from 'better-sqlite3';

import { isTable } from '../../events/is-table.js';
import { type State, tablesOf } from '../../projections/state.js';
import { formatOf, storeOf } from '../../projections/store.js';
import { RESTORE_HINT } from '../../store/errors.js';
import { formatVersionOf } from '../../store/migrations.js';
import { schemaDifferences, unsoundBlobs } from '../../store/schema.js';
import { storedState } from '../../store/stored-state.js';
import { errorCode, errorMessage } from '../../system/errors.js';
import { truncate } from '../../validation/text.js';
import { differingRows } from '../log/compare-rows.js';
import { byHand, type DiskFinding, type Observations } from './finding.js';
import { integrityComplaints, type Scan } from './scan.js';

const path = 'log/events.db';
export const TRUNCATION_HINT =
  'Keep a copy of the store, and restore the whole log from a backup. Without one, `axiom log rebuild --accept-truncation` ' +
  'records the loss and moves any log/cosigned.checkpoint aside, or `axiom setup --predecessor` starts a successor.';
const ROW_STATES = { missing: 'is missing', extra: 'follows from no event', altered: 'is not what the log gives' };
const OBJECT_STATES = { missing: 'is missing', extra: "is not one of Axiom's", altered: 'was redefined' };

/** The file's structure, its tables and triggers, and the stored rows against a replay of the same moment. */
export function examineDatabase(
  database: Database,
  replayed: State | undefined,
  seen: Observations,
  scan?: Scan,
): void {
  check(seen, () => (scan?.complaints ?? integrityComplaints(database)).map(damaged));
  examineSchema(database, seen, replayed && formatOf(replayed));
  if (!replayed) return;
  if (hasViews(database))
    return void seen.unexamined.push({ path, why: 'a view could stand in for a derived table, and never end' });
  check(seen, () => rowDrift(database, replayed, scan));
  const cut = signOfTruncation(database, replayed);
  if (cut) seen.findings.push(cut);
}

/** `format` is the one that the log records, where that is known. */
export function examineSchema(database: Database, seen: Observations, format = formatVersionOf(database)): void {
  check(seen, () => schemaDrift(database, format));
  if (format === formatVersionOf(database)) return;
  const message = `the database says that it has format ${formatVersionOf(database)}, and its log says ${format}`;
  seen.findings.push({ code: 'schema_changed', path, message, seq: 0, remedy: { kind: 'database' } });
}

/** A row that no event names yet would spoil the first event that does. `isReported` tells those that have a finding. */
export function examineStrayBlobs(
  database: Database,
  seen: Observations,
  isReported: (digest: string) => boolean = () => false,
): void {
  if (!isTable(database, 'blobs')) return;
  check(seen, () =>
    unsoundBlobs(database)
      .filter(({ digest }) => !isReported(digest))
      .map(({ digest, found }) => ({
        code: 'blob_altered',
        path,
        message: `the row of blob ${truncate(digest, 100)} holds other bytes (${found}), and no event names it`,
        seq: 0,
        remedy: { kind: 'database' },
      })),
  );
}

/** A log with its tail cut off is still a good chain, and the stored rows may be the last trace of what followed. */
export function signOfTruncation(database: Database, replayed: State): (DiskFinding & { size: number }) | undefined {
  const { seq } = storeOf(replayed);
  try {
    const reached = storeOf(storedState(database)).seq;
    if (reached <= seq) return undefined;
    const message = `the log ends at event ${seq}, but the projections had reached event ${reached}`;
    return { code: 'log_truncated', path, message, seq, size: reached + 1, remedy: byHand(TRUNCATION_HINT) };
  } catch (error) {
    // A row that cannot be read is a finding of its own.
    if (errorCode(error) === undefined) throw error;
    return undefined;
  }
}

function check(seen: Observations, find: () => DiskFinding[]): void {
  try {
    for (const finding of find()) seen.findings.push(finding);
  } catch (error) {
    if (!errorCode(error)?.startsWith('SQLITE_')) throw error;
    seen.findings.push(damaged(errorMessage(error)));
  }
}

function hasViews(database: Database): boolean {
  return database.prepare("SELECT 1 FROM pragma_table_list WHERE type IN ('view', 'virtual')").get() !== undefined;
}

function damaged(message: string): DiskFinding {
  return { code: 'database_damaged', path, message, seq: 0, remedy: byHand(RESTORE_HINT) };
}

function schemaDrift(database: Database, format: number): DiskFinding[] {
  return schemaDifferences(database, format).map(({ type, name, difference, found, restorable }) => ({
    code: 'schema_changed',
    path,
    message: `the ${type} ${name} ${OBJECT_STATES[difference]}${found ? `: ${truncate(found, 500)}` : ''}`,
    seq: 0,
    remedy: restorable
      ? { kind: 'database' }
      : byHand('Keep a copy of the database, then put that table right with sqlite3.'),
  }));
}

function rowDrift(database: Database, state: State, scan: Scan | undefined): DiskFinding[] {
  const tables = new Map(tablesOf(state));
  return differingRows(database, state, scan?.tree).map(({ table, key, difference, rows }) => ({
    code: 'projection_altered',
    path,
    message: `row ${key} of the table ${table} ${ROW_STATES[difference]}${rows > 1 ? `, and so with ${rows - 1} more` : ''}`,
    seq: eventOf(tables.get(table)?.get(key)) ?? storeOf(state).seq,
    remedy: { kind: 'database' },
  }));
}

function eventOf(row: unknown): number | undefined {
  if (typeof row !== 'object' || row === null) return undefined;
  const seq = 'seq' in row ? row.seq : 'changed_seq' in row ? row.changed_seq : undefined;
  return typeof seq === 'number' ? seq : undefined;
}
