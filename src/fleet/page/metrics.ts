// Prometheus's text format, version 0.0.4.
import { ALERT_KINDS } from '../alerts.js';
import type { Fleet } from '../database.js';
import { fleetStatus, type HostStatus, STATUSES } from '../status.js';

export const METRICS_TYPE = 'text/plain; version=0.0.4; charset=utf-8';

type Sample = [labels: Record<string, string>, value: number];

export async function metrics(fleet: Fleet, now: Date): Promise<string> {
  const hosts = await fleetStatus(fleet, now);
  const alerts = await fleet
    .selectFrom('alerts')
    .select((of) => ['kind', of.fn.countAll().as('count')])
    .groupBy('kind')
    .execute();
  const ofHosts = (read: (host: HostStatus) => number | null): Sample[] =>
    hosts.flatMap((host): Sample[] => {
      const value = read(host);
      return value === null ? [] : [[{ host: host.name }, value]];
    });
  const seconds = (time: string | null): number => (time === null ? 0 : Date.parse(time) / 1000);
  return [
    family(
      'hosts',
      'How many hosts have each status.',
      STATUSES.map((status) => [{ status }, hosts.filter((host) => host.status === status).length]),
    ),
    family(
      'host_status',
      "It is 1 for the host's status, and 0 for the others.",
      hosts.flatMap((host) =>
        STATUSES.map((status): Sample => [{ host: host.name, status }, Number(host.status === status)]),
      ),
    ),
    family(
      'host_events',
      'How many events are kept of the history that the host serves.',
      ofHosts(({ events }) => events),
    ),
    family(
      'host_witnessed_events',
      'How many of them a quorum of the pinned witnesses has seen.',
      ofHosts(({ witnessed }) => witnessed),
    ),
    family(
      'host_heard_timestamp_seconds',
      "The time of the host's newest event or cosignature, or 0.",
      ofHosts(({ heard_at }) => seconds(heard_at)),
    ),
    family(
      'host_synced_timestamp_seconds',
      "When the host's source last answered, or 0.",
      ofHosts(({ synced_at }) => seconds(synced_at)),
    ),
    family(
      'alerts_total',
      'How many alerts have been raised.',
      ALERT_KINDS.map((kind) => [{ kind }, Number(alerts.find((row) => row.kind === kind)?.count ?? 0)]),
    ),
  ].join('');
}

function family(suffix: string, help: string, samples: Sample[]): string {
  const name = `axiom_fleet_${suffix}`;
  const lines = samples.map(([labels, value]) => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}=${JSON.stringify(text)}`);
    return `${name}{${pairs.join(',')}} ${value}\n`;
  });
  return `# HELP ${name} ${help}\n# TYPE ${name} ${suffix.endsWith('_total') ? 'counter' : 'gauge'}\n${lines.join('')}`;
}
