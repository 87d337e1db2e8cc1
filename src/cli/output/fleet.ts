import type { AlertSummary } from '../../fleet/alerts.js';
import { type HostStatus, isTampered, STATUSES } from '../../fleet/status.js';
import { Exit, type ExitCode } from '../../system/errors.js';
import { plural } from '../../validation/text.js';
import { formatTime } from '../../validation/time.js';
import { table } from './table.js';

export function statusTable(hosts: readonly HostStatus[], whenEmpty: string): string[] {
  const when = (time: string | null): string => (time === null ? 'never' : formatTime(time));
  const rows = hosts.map((host) => [
    host.name,
    host.status,
    host.events,
    when(host.heard_at),
    when(host.synced_at),
    host.detail ?? '',
  ]);
  return table(['HOST', 'STATUS', 'EVENTS', 'HEARD FROM', 'SYNCED', 'WHY'], rows, whenEmpty);
}

export function describeTally(hosts: readonly HostStatus[]): string {
  const counts = STATUSES.toReversed().flatMap((status) => {
    const { length } = hosts.filter((host) => host.status === status);
    return length > 0 ? `${length} ${status}` : [];
  });
  return hosts.length === 0 ? 'The fleet has no host.' : `${plural(hosts.length, 'host')}: ${counts.join(', ')}.`;
}

export function describeAlert({ time, host, kind, message }: AlertSummary): string {
  return `${formatTime(time)}  ${host}  ${kind}: ${message}`;
}

export function exitFor(hosts: readonly HostStatus[]): ExitCode {
  if (hosts.some(isTampered)) return Exit.security;
  return hosts.some(({ status }) => status === 'unreachable') ? Exit.failed : Exit.ok;
}
