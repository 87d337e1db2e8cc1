// One look at one host: what it serves now is held against what it served before, and the outcome is recorded.
import { statSync } from 'node:fs';

import type { LogFinding } from '../audit/log/findings.js';
import { openLogSource } from '../audit/log/open-source.js';
import type { LogSource } from '../audit/log/source.js';
import { vouchedRecords } from '../audit/log/vouch.js';
import { nodeCrypto } from '../crypto/node.js';
import { Layout } from '../store/layout.js';
import { errorCode, inputError, toAxiomError } from '../system/errors.js';
import { decoded } from '../trust/key-id.js';
import { plural } from '../validation/text.js';
import { looksLikeUrl } from '../validation/url.js';
import { type AlertDraft, openIncidents, raiseAlerts, storable } from './alerts.js';
import type { Fleet, Row, Tampering } from './database.js';
import {
  forkPoint,
  historiesOf,
  type History,
  keptRecords,
  positionOf,
  reopenHistory,
  startHistory,
} from './histories.js';
import { newBreaches, withBreaches } from './policy.js';
import { DIVERGED, originFault, pull, type Pulled } from './pull.js';
import { alertOfFindings, type Check, laterOf } from './recorder.js';
import { describeImpostor } from './successor.js';
import { silenceOf } from './status.js';

/** A host that forks at every request is not allowed to fill the database with copies. */
const MOST_OPEN_HISTORIES = 8;

export async function checkHost(check: Check): Promise<void> {
  const { host, signal } = check;
  let outcome: Pulled | { error: string };
  try {
    const source = await openSource(host, signal);
    try {
      outcome = await follow(check, source);
    } finally {
      source.close();
    }
  } catch (error) {
    if (errorCode(error) === 'lease_lost' || errorCode(error) === 'interrupted') throw error;
    outcome = { error: storable(toAxiomError(error).message) };
  }
  await conclude(check, outcome);
}

async function openSource({ source, ca }: Row<'hosts'>, signal: AbortSignal): Promise<LogSource> {
  const stats = looksLikeUrl(source) ? undefined : statSync(source);
  // Opening a pipe would stop the whole process.
  if (stats && !stats.isFile() && !stats.isDirectory())
    throw inputError('not_a_file', `${source} is not a file or a folder`, 'Check the source.');
  const opened = await openLogSource(source, new Layout('/'), { ca: ca ?? undefined, signal });
  const { batchesFrom } = opened;
  // Hash tiles are for readers that lack the records, so the fleet asks for none.
  return batchesFrom ? { ...opened, batches: () => batchesFrom(0) } : opened;
}

async function follow(check: Check, source: LogSource): Promise<Pulled> {
  const { fleet, lease, host } = check;
  const histories = await historiesOf(fleet, host.name);
  let served =
    histories.find(({ id }) => id === host.history) ??
    (await lease.commit((transaction) => startHistory(transaction, host.name, 0)));
  host.history = served.id;

  await applyPolicy(check, served);
  let pulled = await pull(check, served, source);
  if (pulled === DIVERGED) {
    const next = await partFrom(check, source, served, histories);
    if ('fault' in next) pulled = { fault: next.fault };
    else {
      await applyPolicy(check, (served = next));
      pulled = await pull(check, served, source, true);
    }
  }
  if (pulled === DIVERGED)
    return { fault: { code: 'log_forked', seq: 0, message: 'the source served two different logs in one check' } };
  if (pulled.fault?.code === 'log_key_mismatch')
    return { fault: { ...pulled.fault, message: await describeImpostor(fleet, host, source) } };
  await compareOpenHistories(check, served, histories);
  return pulled;
}

async function applyPolicy({ fleet, lease, host, policy, onAlerts }: Check, history: History): Promise<void> {
  if (!policy || policy.id === history.policy || history.size === 0) return;
  const breaches = await newBreaches(fleet, history, policy);
  const judged = { policy: policy.id, breaches: withBreaches(history, breaches) };
  const drafts = alertOfFindings(breaches).map((draft) => ({
    ...draft,
    host: host.name,
    cause: `${history.id} ${draft.seq}`,
  }));
  const raised = await lease.commit(async (transaction) => {
    await transaction.updateTable('histories').set(judged).where('id', '=', history.id).execute();
    return raiseAlerts(transaction, drafts);
  });
  Object.assign(history, judged);
  onAlerts(raised);
}

/** Reads the source whole, to learn how it stands to the served history, and returns the history that it belongs in. */
async function partFrom(
  check: Check,
  source: LogSource,
  served: History,
  histories: readonly History[],
): Promise<History | { fault: LogFinding }> {
  const { fleet, host, signal } = check;
  const heads = new Map(histories.map((history) => [positionOf(history)?.head, history]));
  let [size, shared] = [0, 0];
  let extended: History | undefined;
  let fault: LogFinding | undefined;
  for await (const { links, finding } of vouchedRecords(nodeCrypto, source, { key: decoded(host.first_key) })) {
    fault = originFault(host, links);
    if (fault) return { fault };
    const kept = shared === size ? await keptRecords(fleet, served.id, size, size + links.length) : [];
    shared += links.filter(({ record }, index) => record === kept[index]).length;
    size += links.length;
    for (const { hash } of links) extended = heads.get(hash) ?? extended;
    fault = finding;
    await new Promise(setImmediate);
    signal.throwIfAborted();
  }
  if (shared === served.size) return served;
  // Damage is no other history: up to it, the source says what was kept.
  if (fault && shared === size) return { fault };

  const incident = shared === size ? truncation(served, size) : fork(served, shared);
  if (!extended && histories.filter(({ retired_at }) => retired_at === null).length >= MOST_OPEN_HISTORIES)
    return { fault: { code: 'log_forked', seq: 0, message: 'the log has parted too often for more of it to be kept' } };
  const next = await raiseWith(check, incident, (transaction) =>
    extended ? reopenHistory(transaction, extended, shared) : startHistory(transaction, host.name, shared),
  );
  host.history = next.id;
  return next;
}

interface Incident {
  status: Tampering;
  seq: number;
  message: string;
}

function truncation({ size: was }: History, size: number): Incident {
  const message = `the log has ${plural(size, 'event')}, and had ${was}: it was cut short, or restored from a backup`;
  return { status: 'truncated', seq: size, message };
}

function fork({ number }: History, seq: number): Incident {
  return { status: 'forked', seq, message: `from event ${seq} on, the log is not the one kept as history ${number}` };
}

/** A log that was cut short becomes a fork when it grows again. */
async function compareOpenHistories(check: Check, served: History, histories: readonly History[]): Promise<void> {
  const others = histories.filter(({ id, retired_at }) => id !== served.id && retired_at === null);
  if (others.length === 0) return;
  if ((await openIncidents(check.fleet, check.host.name)).some(({ status }) => status === 'forked')) return;
  for (const other of others) {
    const seq = await forkPoint(check.fleet, served, other);
    if (seq !== undefined) return raiseWith(check, fork(other, seq), () => Promise.resolve());
  }
}

/** Raises the alert in the transaction that does `work`. */
async function raiseWith<Result>(
  { lease, host, onAlerts }: Check,
  incident: Incident,
  work: (transaction: Fleet) => Promise<Result>,
): Promise<Result> {
  const { result, raised } = await lease.commit(async (transaction) => ({
    result: await work(transaction),
    raised: await raiseAlerts(transaction, await unlessOpen(transaction, host, incident)),
  }));
  onAlerts(raised);
  return result;
}

/** A host that goes back and forth raises one alert until somebody has acknowledged it. */
async function unlessOpen(fleet: Fleet, { name, checks }: Row<'hosts'>, incident: Incident): Promise<AlertDraft[]> {
  const open = await openIncidents(fleet, name);
  if (open.some(({ message }) => message === storable(incident.message))) return [];
  return [{ ...incident, host: name, kind: 'tampering', cause: `${checks} ${incident.message}` }];
}

async function conclude({ lease, host, onAlerts }: Check, outcome: Pulled | { error: string }): Promise<void> {
  const now = new Date();
  const pulled = 'error' in outcome ? undefined : outcome;
  const incident = pulled?.fault && incidentOf(pulled.fault);
  const checked = { checks: host.checks + 1, checked_at: now.toISOString() };
  const changes: Partial<Row<'hosts'>> = pulled
    ? {
        ...checked,
        reached_at: checked.checked_at,
        heard_at: (pulled.cosignedAt ?? []).reduce<string | null>(laterOf, host.heard_at),
        error: null,
        fault: incident?.status ?? null,
        fault_message: incident?.message ?? null,
      }
    : { ...checked, error: 'error' in outcome ? outcome.error : null };
  const after = { ...host, ...changes };
  const silence = after.fault === null ? silenceOf(after, now) : undefined;

  const raised = await lease.commit(async (transaction) => {
    await transaction.updateTable('hosts').set(changes).where('name', '=', host.name).execute();
    if (pulled) await keepCheckpoint(transaction, host, pulled);
    const drafts =
      incident && incident.message !== host.fault_message ? await unlessOpen(transaction, host, incident) : [];
    if (silence)
      drafts.push({ host: host.name, kind: 'silence', cause: after.heard_at ?? after.added_at, message: silence });
    return raiseAlerts(transaction, drafts);
  });
  onAlerts(raised);
}

function incidentOf({ code, seq, message }: LogFinding): Incident {
  const status = code === 'log_truncated' ? 'truncated' : code === 'log_forked' ? 'forked' : 'invalid';
  return { status, seq, message: storable(`${message} [${code}]`) };
}

/** A checkpoint with a quorum's cosignatures is worth more than a later one without. */
async function keepCheckpoint(
  transaction: Fleet,
  { history }: Row<'hosts'>,
  { checkpoint, witnessed = 0 }: Pulled,
): Promise<void> {
  if (checkpoint === undefined && witnessed === 0) return;
  await transaction
    .updateTable('histories')
    .set({ checkpoint, witnessed })
    .where('id', '=', history)
    .where('witnessed', '<=', witnessed)
    .execute();
}
