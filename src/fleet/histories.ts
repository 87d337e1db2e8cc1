// A history is a host's log as the fleet keeps it: its records, and what it takes to go on verifying after them.
import { readFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'node:zlib';

import * as z from 'zod';

import type { LogPosition } from '../audit/log/chain.js';
import type { Batch, LogSource } from '../audit/log/source.js';
import { replayLog } from '../audit/log/verify.js';
import { nodeCrypto } from '../crypto/node.js';
import { FORMAT_VERSION } from '../events/catalogue/store.js';
import { currentGenerations, keptGenerations } from '../projections/environments.js';
import { createState, type State, tablesOf } from '../projections/state.js';
import { Table } from '../projections/table.js';
import { summarizeKeys } from '../projections/trust.js';
import { toBase64 } from '../system/bytes.js';
import { installedPath } from '../system/installation.js';
import { decoded } from '../trust/key-id.js';
import { encodedKey, keyRecord } from '../trust/key-record.js';
import { count, parseJson, safeParse, sha256Hex } from '../validation/schema.js';
import { KeptBlobs } from './blobs.js';
import type { Fleet, Row } from './database.js';
import { fleetError } from './errors.js';
import { formatInstalled } from './holdings.js';

export type History = Row<'histories'>;

const RECORDS_AT_ONCE = 1024;

const position = z.strictObject({
  head: sha256Hex,
  origin: z.string(),
  keys: z.array(encodedKey),
  peaks: z.array(z.string()),
});

const summary = z.strictObject({
  keys: z.array(keyRecord),
  packages: count,
  environments: z.array(z.strictObject({ name: z.string(), generation: count, profile: z.string() })),
  /** The generations on disk, with the events that realized them. */
  generations: z.array(z.strictObject({ name: z.string(), generation: count, seq: count })),
});
export type Summary = z.infer<typeof summary>;

export function positionOf({ id, size, position: text }: History): LogPosition | undefined {
  if (text === null) return undefined;
  const { head, origin, keys, peaks } = parseJson(text, position, `the position of history ${id}`);
  return { size, head, origin, keys: keys.map(decoded), peaks: peaks.map(decoded) };
}

export function formatPosition({ head, origin, keys, peaks }: LogPosition): string {
  return JSON.stringify({ head, origin, keys: keys.map(toBase64), peaks: peaks.map(toBase64) });
}

export function summaryOf({ id, summary: text }: Pick<History, 'id' | 'summary'>): Summary {
  if (text === null) return { keys: [], packages: 0, environments: [], generations: [] };
  return parseJson(text, summary, `the summary of history ${id}`);
}

export function summarize(state: State): Summary {
  return {
    keys: summarizeKeys(state),
    packages: state.packages.values().length,
    environments: currentGenerations(state).map(({ name, generation, profile }) => ({ name, generation, profile })),
    generations: keptGenerations(state).map(({ name, generation, seq }) => ({ name, generation, seq })),
  };
}

/** Oldest first. */
export function historiesOf(fleet: Fleet, host: string): Promise<History[]> {
  return fleet.selectFrom('histories').selectAll().where('host', '=', host).orderBy('number').execute();
}

/** By default the last that was accepted: what a host serves after tampering is not, until somebody acknowledges it. */
export async function findHistory(fleet: Fleet, host: string, number?: number): Promise<History> {
  const kept = (await historiesOf(fleet, host)).filter(({ size }) => size > 0);
  const accepted = kept.find(({ retired_at }) => retired_at === null) ?? kept.at(-1);
  const found = number === undefined ? accepted : kept.find((history) => history.number === number);
  if (found) return found;
  if (!accepted) throw fleetError('history_not_found', `no event of ${host} is kept`, 'Run `axiom fleet sync`.');
  const hint = `It has ${kept.map((history) => history.number).join(', ')}.`;
  throw fleetError('history_not_found', `${host} has no history ${number}`, hint);
}

/** Makes an empty history, and makes it the one that the host serves. */
export async function startHistory(transaction: Fleet, host: string, shared: number): Promise<History> {
  const number = (await historiesOf(transaction, host)).length + 1;
  const row = { id: `${host}/${number}`, host, number, size: 0, shared, witnessed: 0 };
  await transaction.updateTable('hosts').set({ history: row.id }).where('name', '=', host).execute();
  return transaction.insertInto('histories').values(row).returningAll().executeTakeFirstOrThrow();
}

/** Makes a history that the host has come back to the one that it serves. */
export async function reopenHistory(
  transaction: Fleet,
  { id, host, shared: old }: History,
  shared: number,
): Promise<History> {
  await transaction.updateTable('hosts').set({ history: id }).where('name', '=', host).execute();
  const update = transaction.updateTable('histories').set({ retired_at: null, shared: Math.max(old, shared) });
  return update.where('id', '=', id).returningAll().executeTakeFirstOrThrow();
}

/** The records from `from`, up to but not including `to`. */
export async function keptRecords(fleet: Fleet, history: string, from: number, to: number): Promise<string[]> {
  const rows = await fleet
    .selectFrom('events')
    .select('record')
    .where('history', '=', history)
    .where('seq', '>=', from)
    .where('seq', '<', to)
    .orderBy('seq')
    .execute();
  return rows.map(({ record }) => record);
}

/** The first event at which two histories differ. Undefined where one is the start of the other. */
export async function forkPoint(fleet: Fleet, a: History, b: History): Promise<number | undefined> {
  const common = Math.min(a.size, b.size);
  // Each record holds the hash of the one before, so two logs never agree again once they have parted.
  let [low, high] = [0, common];
  while (low < high) {
    const seq = Math.floor((low + high) / 2);
    const [ours] = await keptRecords(fleet, a.id, seq, seq + 1);
    const [theirs] = await keptRecords(fleet, b.id, seq, seq + 1);
    if (ours === theirs) low = seq + 1;
    else high = seq;
  }
  return low < common ? low : undefined;
}

/** A kept history, for every reader of logs. */
export function keptSource(fleet: Fleet, { id, size }: History): LogSource {
  const blobs = new KeptBlobs(fleet);
  async function* batches(): AsyncGenerator<Batch> {
    for (let from = 0; from < size; from += RECORDS_AT_ONCE)
      yield { records: await keptRecords(fleet, id, from, Math.min(size, from + RECORDS_AT_ONCE)) };
  }
  return { name: id, size, checkpoints: [], batches, fetchBlobs: blobs.load, blob: blobs.get, close: blobs.close };
}

let version: string | undefined;

/** Another Axiom may make other rows of the same events. */
function stateVersion(): string {
  const installed = z.object({ version: z.string() });
  return (version ??= JSON.stringify([
    parseJson(readFileSync(installedPath('package.json')), installed, 'package.json').version,
    FORMAT_VERSION,
    Object.keys(createState()),
  ]));
}

export function formatState(state: State): string {
  return JSON.stringify(Object.fromEntries(tablesOf(state).map(([name, table]) => [name, [...table.written()]])));
}

export async function saveState(transaction: Fleet, history: string, state: State): Promise<void> {
  const row = {
    version: stateVersion(),
    state: gzipSync(formatState(state), { level: 1 }),
    installed: formatInstalled(state),
  };
  await transaction
    .insertInto('states')
    .values({ history, ...row })
    .onConflict((conflict) => conflict.column('history').doUpdateSet(row))
    .execute();
}

/** The state after a history's last event. The saved one is a cache: if it does not fit, the records are replayed. */
export async function loadState(fleet: Fleet, history: History): Promise<State> {
  if (history.size === 0) return createState();
  const saved = await fleet.selectFrom('states').selectAll().where('history', '=', history.id).executeTakeFirst();
  const state = saved?.version === stateVersion() ? parseState(saved.state) : undefined;
  if (state) return state;
  const source = keptSource(fleet, history);
  try {
    return (await replayLog(nodeCrypto, source, { judge: true })).state;
  } finally {
    source.close();
  }
}

const savedTables = z.record(z.string(), z.array(z.tuple([z.string(), z.unknown()])));

function parseState(compressed: Uint8Array): State | undefined {
  try {
    const tables = parseJson(gunzipSync(compressed), savedTables, 'a saved state');
    return createState(<Row>(name: string, schema: () => z.ZodType<Row>) => {
      const table = new Table<Row>();
      for (const [key, row] of tables[name] ?? []) {
        const parsed = safeParse(schema(), row);
        if (!parsed.success) throw parsed.error;
        table.put(key, parsed.data);
      }
      return table;
    });
  } catch {
    return undefined;
  }
}
