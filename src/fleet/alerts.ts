// An alert is written in the transaction that records its cause, under an id that the cause decides, so it exists once.
import { nodeCrypto } from '../crypto/node.js';
import { printable, truncate } from '../validation/text.js';
import { type Fleet, inBatches, type Row, type Tampering } from './database.js';

export const ALERT_KINDS = [
  'tampering',
  'silence',
  'new_key',
  'weaker_policy',
  'unsigned_import',
  'audit_findings',
  'new_advisory',
  'packages_differ',
] as const;
export type AlertKind = (typeof ALERT_KINDS)[number];

const LONGEST_MESSAGE = 1000;

export interface AlertDraft {
  host: string;
  kind: AlertKind;
  /** Two drafts of one host, kind and cause are one alert. */
  cause: string;
  /** Whether they are one alert even where their hosts differ. */
  isOfFleet?: boolean;
  message: string;
  seq?: number;
  status?: Tampering;
}

export type Alert = Row<'alerts'>;

/** A host's words as one short line. PostgreSQL could not store a NUL. */
export function storable(message: string): string {
  return truncate(printable(message), LONGEST_MESSAGE);
}

/** Returns those that are new. */
export async function raiseAlerts(fleet: Fleet, drafts: readonly AlertDraft[]): Promise<Alert[]> {
  const time = new Date().toISOString();
  const rows = drafts.map(({ cause, message, ...draft }) => ({
    id: nodeCrypto.sha256Hex(JSON.stringify([draft.isOfFleet ? '' : draft.host, draft.kind, cause])).slice(0, 32),
    time,
    host: draft.host,
    kind: draft.kind,
    seq: draft.seq ?? null,
    message: storable(message),
    status: draft.status ?? null,
  }));
  const raised: Alert[] = [];
  for (const batch of inBatches(rows)) {
    const insert = fleet.insertInto('alerts').values(batch);
    raised.push(
      ...(await insert
        .onConflict((conflict) => conflict.doNothing())
        .returningAll()
        .execute()),
    );
  }
  return raised;
}

/** The tampering that nobody has acknowledged, oldest first. */
export function openIncidents(fleet: Fleet, host?: string): Promise<Alert[]> {
  const open = fleet
    .selectFrom('alerts')
    .selectAll()
    .where('status', 'is not', null)
    .where('acknowledged_at', 'is', null);
  return (host === undefined ? open : open.where('host', '=', host)).orderBy('time').orderBy('seq').execute();
}

/** The newest alerts, oldest first. */
export async function listAlerts(fleet: Fleet, { host, limit }: { host?: string; limit?: number }): Promise<Alert[]> {
  let query = fleet.selectFrom('alerts').selectAll().orderBy('time', 'desc').orderBy('seq', 'desc').orderBy('id');
  if (host !== undefined) query = query.where('host', '=', host);
  return (await (limit === undefined ? query : query.limit(limit)).execute()).reverse();
}

/** The JSON that is printed and sent. Programs rely on this shape. */
export type AlertSummary = Pick<Alert, 'id' | 'time' | 'host' | 'kind' | 'seq' | 'status' | 'message'>;

export function summarizeAlert({ id, time, host, kind, seq, status, message }: Alert): AlertSummary {
  return { id, time, host, kind, seq, status, message };
}
