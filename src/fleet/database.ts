// The fleet's database: one schema and one set of queries, on an SQLite file or on PostgreSQL. Times are RFC 3339 text.
import { closeSync, existsSync, mkdirSync, openSync } from 'node:fs';
import { dirname } from 'node:path';

import Sqlite, { type Database, type Statement } from 'better-sqlite3';
import { type Dialect, Kysely, PostgresDialect, type Selectable, sql, SqliteAdapter, SqliteDialect } from 'kysely';

import { AxiomError, errorCode, errorMessage } from '../system/errors.js';
import { looksLikeUrl } from '../validation/url.js';
import { fleetError } from './errors.js';

export type Tampering = 'truncated' | 'forked' | 'invalid';

interface Tables {
  fleet_format: { version: number };
  hosts: {
    name: string;
    source: string;
    ca: string | null;
    first_key: string;
    /** As JSON, since a log may name itself anything. Null until it is given, or first seen under the pinned key. */
    origin: string | null;
    /** Verifier keys, one a line. */
    witnesses: string;
    quorum: number | null;
    max_silence_seconds: number | null;
    /** The text of the auditor's policy for this host. */
    policy: string | null;
    added_at: string;
    removed_at: string | null;
    /** The history that the source last served. */
    history: string | null;
    /** How many checks have ended, which tells a worker that another has done this one. */
    checks: number;
    checked_at: string | null;
    /** When the source last answered. */
    reached_at: string | null;
    /** The time of the newest event or cosignature. */
    heard_at: string | null;
    /** Why the last check could not read the source. */
    error: string | null;
    /** What was wrong with the source when it last answered. No acknowledgement clears it. */
    fault: Tampering | null;
    fault_message: string | null;
  };
  /** One line of events. A host gains another when its log is cut, forked or succeeded. */
  histories: {
    id: string;
    host: string;
    number: number;
    size: number;
    /** How many of its first events were seen in another history, and so raise no alert again. */
    shared: number;
    /** JSON, from which verification goes on. */
    position: string | null;
    /** JSON, which answers questions without a replay. */
    summary: string | null;
    last_event_at: string | null;
    /** The last checkpoint that came with the log and held. */
    checkpoint: string | null;
    witnessed: number;
    /** The id of the auditor's policy that every event has been judged under. */
    policy: string | null;
    /** JSON: the events that have been reported for breaking one. */
    breaches: string | null;
    /** When an auditor accepted another history in its place. */
    retired_at: string | null;
  };
  /** `installed` is JSON: the stored packages' admissions, and the environments that hold each. */
  states: { history: string; version: string; state: Uint8Array; installed: string };
  events: { history: string; seq: number; type: string; time: string; record: string };
  blobs: { digest: string; bytes: Uint8Array };
  /** Each way that a package was admitted anywhere in the fleet. */
  admissions: { digest: string; package: string; upstream_file: string | null; admission: string };
  /** Each time that a store, profile or environment gained or lost a package. */
  holdings: {
    history: string;
    seq: number;
    time: string;
    type: string;
    kind: 'package' | 'profile' | 'environment';
    holder: string;
    package: string;
    /** The admission's digest for a store, and empty text for another holder. Null where the package left. */
    held: string | null;
  };
  alerts: {
    id: string;
    time: string;
    host: string;
    kind: string;
    seq: number | null;
    message: string;
    /** The status that the host has until this is acknowledged. */
    status: Tampering | null;
    acknowledged_at: string | null;
    acknowledged_by: string | null;
    reason: string | null;
  };
  /** What the feeds said at the last sync that read them. `names` holds the id and its aliases, between spaces. */
  advisories: { id: string; names: string; severity: string; summary: string };
  /** JSON: each advisory that a host's environments had then, with the package. */
  affected: { host: string; advisories: string };
  deliveries: { destination: string; alert: string };
  leases: { name: string; worker: string; expires_at: string };
}

export type Fleet = Kysely<Tables>;
export type Row<Name extends keyof Tables> = Selectable<Tables[Name]>;

const FORMAT = 1;
const SCHEMA = `
  CREATE TABLE fleet_format (version integer NOT NULL);
  INSERT INTO fleet_format VALUES (${FORMAT});
  CREATE TABLE hosts (name text PRIMARY KEY, source text NOT NULL, ca text, first_key text NOT NULL, origin text,
    witnesses text NOT NULL, quorum integer, max_silence_seconds integer, policy text, added_at text NOT NULL,
    removed_at text, history text, checks integer NOT NULL, checked_at text, reached_at text, heard_at text, error text,
    fault text, fault_message text);
  CREATE INDEX hosts_by_key ON hosts (first_key);
  CREATE TABLE histories (id text PRIMARY KEY, host text NOT NULL, number integer NOT NULL, size integer NOT NULL,
    shared integer NOT NULL, position text, summary text, last_event_at text, checkpoint text,
    witnessed integer NOT NULL, policy text, breaches text, retired_at text, UNIQUE (host, number));
  CREATE TABLE states (history text PRIMARY KEY, version text NOT NULL, state bytea NOT NULL, installed text NOT NULL);
  CREATE TABLE events (history text NOT NULL, seq integer NOT NULL, type text NOT NULL, time text NOT NULL,
    record text NOT NULL, PRIMARY KEY (history, seq));
  CREATE INDEX events_by_type ON events (history, type, seq);
  CREATE TABLE blobs (digest text PRIMARY KEY, bytes bytea NOT NULL);
  CREATE TABLE admissions (digest text PRIMARY KEY, package text NOT NULL, upstream_file text, admission text NOT NULL);
  CREATE TABLE holdings (history text NOT NULL, seq integer NOT NULL, time text NOT NULL, type text NOT NULL,
    kind text NOT NULL, holder text NOT NULL, package text NOT NULL, held text);
  CREATE INDEX holdings_by_package ON holdings (package);
  CREATE TABLE alerts (id text PRIMARY KEY, time text NOT NULL, host text NOT NULL, kind text NOT NULL, seq integer,
    message text NOT NULL, status text, acknowledged_at text, acknowledged_by text, reason text);
  CREATE INDEX alerts_by_host ON alerts (host, time);
  CREATE TABLE advisories (id text PRIMARY KEY, names text NOT NULL, severity text NOT NULL, summary text NOT NULL);
  CREATE TABLE affected (host text PRIMARY KEY, advisories text NOT NULL);
  CREATE TABLE deliveries (destination text NOT NULL, alert text NOT NULL, PRIMARY KEY (destination, alert));
  CREATE TABLE leases (name text PRIMARY KEY, worker text NOT NULL, expires_at text NOT NULL)`;

/** Both engines limit the parameters of one statement. */
const ROWS_AT_ONCE = 250;
/** Each checkpoint waits for the disk twice. */
const PAGES_BEFORE_CHECKPOINT = 16_000;
const MOST_STATEMENTS = 200;

export function inBatches<Item>(items: readonly Item[], size = ROWS_AT_ONCE): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, at) => items.slice(at * size, (at + 1) * size));
}

/** Only `create` makes a database, so that a misspelt name never reads as a fleet with nothing wrong. */
export async function openFleet(place: string, mode: 'create' | 'write' | 'read'): Promise<Fleet> {
  const fleet = new Kysely<Tables>({
    dialect: looksLikeUrl(place) ? await postgres(place, mode) : sqlite(place, mode),
  });
  try {
    await assertFormat(fleet, place, mode === 'create');
    return fleet;
  } catch (error) {
    await fleet.destroy();
    throw translateDatabaseError(error, place);
  }
}

export async function withFleet<Result>(
  place: string,
  mode: Parameters<typeof openFleet>[1],
  work: (fleet: Fleet) => Promise<Result>,
): Promise<Result> {
  const fleet = await openFleet(place, mode);
  try {
    return await work(fleet);
  } catch (error) {
    throw translateDatabaseError(error, place);
  } finally {
    await fleet.destroy();
  }
}

async function assertFormat(fleet: Fleet, place: string, mayCreate: boolean): Promise<void> {
  const tableNames = async (): Promise<string[]> => (await fleet.introspection.getTables()).map(({ name }) => name);
  const names = await tableNames();
  if (!names.includes('fleet_format')) {
    if (!mayCreate) throw noFleet(place);
    if (names.length > 0 && !looksLikeUrl(place))
      throw fleetError('fleet_damaged', `${place} is another program's database`, 'Name a new file with --fleet.');
    await createTables(fleet).catch(async (error: unknown) => {
      // Another command may have made them meanwhile.
      if (!(await tableNames()).includes('fleet_format')) throw error;
    });
    if (!looksLikeUrl(place)) await sql`PRAGMA journal_mode = WAL`.execute(fleet);
  }
  const row = await fleet.selectFrom('fleet_format').select('version').executeTakeFirst();
  if (row?.version === FORMAT) return;
  const message = `${placeName(place)} has fleet format ${row?.version}, and this Axiom reads format ${FORMAT}`;
  throw fleetError('fleet_damaged', message, 'Use the Axiom that wrote it.');
}

function createTables(fleet: Fleet): Promise<void> {
  return fleet.transaction().execute(async (transaction) => {
    for (const statement of SCHEMA.split(';')) await sql.raw(statement).execute(transaction);
  });
}

function sqlite(path: string, mode: string): Dialect {
  if (!existsSync(path)) {
    if (mode !== 'create') throw noFleet(path);
    mkdirSync(dirname(path), { recursive: true });
    // It holds every host's history, and any passwords in their addresses.
    closeSync(openSync(path, 'a', 0o600));
  }
  return new SqliteDialect({
    database: () => {
      const database = new Sqlite(path, { fileMustExist: true, timeout: 60_000 });
      if (mode === 'read') database.pragma('query_only = ON');
      // Commits are whole or absent after a power cut. `flush` makes them durable, once for a round of many hosts.
      database.pragma('synchronous = NORMAL');
      database.pragma(`wal_autocheckpoint = ${PAGES_BEFORE_CHECKPOINT}`);
      return Promise.resolve({ prepare: preparer(database), close: () => database.close() });
    },
  });
}

function preparer(database: Database): (text: string) => Statement {
  const statements = new Map<string, Statement>();
  return (text) => {
    if (statements.size > MOST_STATEMENTS) statements.clear();
    // A transaction that reads first would fail at its first write, and not wait, if another process wrote meanwhile.
    const statement = statements.get(text) ?? database.prepare(text === 'begin' ? 'begin immediate' : text);
    statements.set(text, statement);
    return statement;
  };
}

/** Returns once every commit so far is on disk. PostgreSQL's commits are already. */
export async function flush(fleet: Fleet): Promise<void> {
  if (fleet.getExecutor().adapter instanceof SqliteAdapter) await sql`PRAGMA wal_checkpoint`.execute(fleet);
}

async function postgres(url: string, mode: string): Promise<Dialect> {
  if (!/^postgres(ql)?:/.test(url))
    throw fleetError('no_fleet', `${placeName(url)} is not a database`, 'Name a file, or a postgres:// address.');
  const { default: pg } = await import('pg');
  const options = mode === 'read' ? '-c default_transaction_read_only=on' : undefined;
  const pool = new pg.Pool({ connectionString: url, max: 8, connectionTimeoutMillis: 60_000, options });
  // A lost connection fails the query that needs it. Left unheard, it would also end the process.
  pool.on('error', () => undefined).on('connect', (client) => client.on('error', () => undefined));
  return new PostgresDialect({ pool });
}

/** The database's name for a message, without a password. */
export function placeName(place: string): string {
  return looksLikeUrl(place) ? place.replace(/\/\/.*@/s, '//').replace(/\?.*/s, '') : place;
}

function noFleet(place: string): AxiomError {
  const hint = 'Check --fleet and AXIOM_FLEET, or start one with `axiom fleet add`.';
  return fleetError('no_fleet', `there is no fleet in ${placeName(place)}`, hint);
}

function translateDatabaseError(error: unknown, place: string): unknown {
  if (error instanceof AxiomError) return error;
  const message = `${placeName(place)}: ${errorMessage(error) || errorCode(error)}`;
  if (/^SQLITE_(NOTADB|CORRUPT|CANTOPEN)/.test(errorCode(error) ?? ''))
    return fleetError('fleet_damaged', message, 'Check that it is the right file, or restore it from a backup.');
  const isLost =
    error instanceof Error && ('severity' in error || /connect/i.test(`${error.message} ${errorCode(error)}`));
  return looksLikeUrl(place) && isLost
    ? fleetError('fleet_unavailable', message, 'Check the address, the password and the database server.')
    : error;
}
