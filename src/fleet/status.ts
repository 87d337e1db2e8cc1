// How each host stands, from what the last sync recorded and the time now.
import { withoutSecrets } from '../system/secrets.js';
import { compareText } from '../validation/text.js';
import { formatDuration, formatTime } from '../validation/time.js';
import { type Alert, openIncidents } from './alerts.js';
import type { Fleet, Row } from './database.js';
import { fleetError } from './errors.js';

/** The gravest first. A host has the first that applies. */
export const STATUSES = ['forked', 'truncated', 'invalid', 'unreachable', 'stale', 'ok'] as const;
export type Status = (typeof STATUSES)[number];

export interface HostStatus {
  name: string;
  status: Status;
  /** How many events are kept of the history that the host last served. */
  events: number;
  /** Why the status is not `ok`. */
  detail: string | null;
  source: string;
  origin: string | null;
  last_event_at: string | null;
  /** The newest event or cosignature, which silence is measured from. */
  heard_at: string | null;
  /** When the source last answered. Nothing that happened on the host after that is known. */
  synced_at: string | null;
  max_silence_seconds: number | null;
  /** How many events a quorum of the pinned witnesses has seen. Null where none is pinned. */
  witnessed: number | null;
  /** The number of the history that the host last served. */
  history: number | null;
}

export function isTampered({ status }: Pick<HostStatus, 'status'>): boolean {
  return status === 'forked' || status === 'truncated' || status === 'invalid';
}

/** In order of name. */
export async function fleetStatus(fleet: Fleet, now: Date, only?: string): Promise<HostStatus[]> {
  const hosts = fleet
    .selectFrom('hosts')
    .leftJoin('histories', 'histories.id', 'hosts.history')
    .selectAll('hosts')
    .select(['size', 'number', 'last_event_at', 'witnessed'])
    .where('removed_at', 'is', null);
  const rows = await (only === undefined ? hosts : hosts.where('name', '=', only)).execute();
  const incidents = new Map<string, Alert[]>();
  for (const alert of await openIncidents(fleet, only))
    incidents.set(alert.host, [...(incidents.get(alert.host) ?? []), alert]);
  return rows
    .sort((a, b) => compareText(a.name, b.name))
    .map((host) => {
      const [status, detail] = judge(host, incidents.get(host.name) ?? [], now);
      return {
        name: host.name,
        status,
        events: host.size ?? 0,
        detail,
        source: withoutSecrets(host.source),
        origin: originOf(host),
        last_event_at: host.last_event_at,
        heard_at: host.heard_at,
        synced_at: host.reached_at,
        max_silence_seconds: host.max_silence_seconds,
        witnessed: host.witnesses === '' ? null : (host.witnessed ?? 0),
        history: host.number,
      };
    });
}

function judge(host: Row<'hosts'>, incidents: readonly Alert[], now: Date): [Status, string | null] {
  const tampering = [...incidents, { status: host.fault, message: host.fault_message }];
  for (const status of STATUSES) {
    const found = tampering.find((incident) => incident.status === status);
    if (found) return [status, found.message];
  }
  if (host.error !== null) return ['unreachable', host.error];
  const silence = host.reached_at === null ? 'it has not been synced yet' : silenceOf(host, now);
  return silence === undefined ? ['ok', null] : ['stale', silence];
}

/** Undefined unless the host has been silent for longer than it may be. */
export function silenceOf(host: Row<'hosts'>, now: Date): string | undefined {
  const { max_silence_seconds: allowed, heard_at: heard, added_at: added } = host;
  if (allowed === null || now.getTime() - Date.parse(heard ?? added) <= allowed * 1000) return undefined;
  return `no new event or cosignature since ${formatTime(heard ?? added)}, and ${formatDuration(allowed * 1000)} is allowed`;
}

export function originOf({ origin }: Row<'hosts'>): string | null {
  return origin === null ? null : String(JSON.parse(origin));
}

export async function findHost(fleet: Fleet, name: string, { orRemoved = false } = {}): Promise<Row<'hosts'>> {
  const host = await fleet.selectFrom('hosts').selectAll().where('name', '=', name).executeTakeFirst();
  if (host && (orRemoved || host.removed_at === null)) return host;
  throw fleetError('host_not_found', `the fleet has no host ${name}`, '`axiom fleet status` lists them.');
}
