// What a witness has cosigned. One that forgot would cosign a second history, so a damaged file is never started afresh.
import { existsSync, linkSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';

import Sqlite, { type Database } from 'better-sqlite3';

import { nodeCrypto } from '../crypto/node.js';
import { type Checkpoint, parseCheckpoint } from '../events/tlog/checkpoint.js';
import { formatNote } from '../events/tlog/note.js';
import { syncPath, uniqueTemporaryName } from '../store/durable.js';
import { type AxiomError, errorCode, errorMessage } from '../system/errors.js';
import { witnessError } from './errors.js';

const APPLICATION_ID = 0x41785731;
const MOST_CONFLICTS = 100;
const SCHEMA = `
  CREATE TABLE checkpoints (origin_hash TEXT PRIMARY KEY, note TEXT NOT NULL);
  CREATE TABLE conflicts (origin TEXT NOT NULL, text TEXT NOT NULL, note TEXT NOT NULL, time TEXT NOT NULL, UNIQUE (text));
  PRAGMA application_id = ${APPLICATION_ID};`;

export class WitnessMemory {
  private readonly database: Database;

  constructor(private readonly path: string) {
    if (!existsSync(path)) create(path);
    this.database = new Sqlite(path, { fileMustExist: true, timeout: 10_000 });
    try {
      this.database.pragma('synchronous = EXTRA');
      if (this.database.pragma('application_id', { simple: true }) !== APPLICATION_ID)
        throw this.damaged("it is not a witness's database");
    } catch (error) {
      this.database.close();
      throw /^SQLITE_(NOTADB|CORRUPT)/.test(errorCode(error) ?? '') ? this.damaged(errorMessage(error)) : error;
    }
  }

  /** Runs `work` with no other writer between its reads and its writes, in any process. It is on disk on return. */
  atomically<Result>(work: () => Result): Result {
    return this.database.transaction(work).immediate();
  }

  /** By the hex SHA-256 of the origin. */
  latest(originHash: string): Checkpoint | undefined {
    const select = this.database.prepare<[string], string>('SELECT note FROM checkpoints WHERE origin_hash = ?');
    const note = select.pluck().get(originHash);
    if (note === undefined) return undefined;
    const checkpoint = parseCheckpoint(note);
    if (checkpoint) return checkpoint;
    throw this.damaged('a checkpoint in it cannot be read');
  }

  remember(checkpoint: Checkpoint): void {
    const put = this.database.prepare('INSERT OR REPLACE INTO checkpoints (origin_hash, note) VALUES (?, ?)');
    put.run(nodeCrypto.sha256Hex(checkpoint.origin), formatNote(checkpoint));
  }

  /** Keeps the first checkpoints that a log signed and could not link to the latest, as evidence. */
  keepConflict(checkpoint: Checkpoint, now: Date): void {
    const { origin, text } = checkpoint;
    const insert = this.database.prepare(
      `INSERT OR IGNORE INTO conflicts SELECT $origin, $text, $note, $time
       WHERE (SELECT count(*) FROM conflicts WHERE origin = $origin) < ${MOST_CONFLICTS}`,
    );
    insert.run({ origin, text, note: formatNote(checkpoint), time: now.toISOString() });
  }

  close(): void {
    this.database.close();
  }

  private damaged(cause: string): AxiomError {
    const hint =
      'Restore it from a backup. A witness that starts afresh forgets what it cosigned, so give that one a new key.';
    return witnessError('witness_state_damaged', `${this.path} is damaged: ${cause}`, hint);
  }
}

/** The file appears whole, so that an empty one always means damage. A link never replaces another starter's file. */
function create(path: string): void {
  const temporary = uniqueTemporaryName(path);
  syncPath(dirname(path));
  try {
    new Sqlite(temporary).exec(SCHEMA).close();
    syncPath(temporary);
    linkSync(temporary, path);
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
  } finally {
    rmSync(temporary, { force: true });
  }
  syncPath(dirname(path));
}
