import { html, htmlTable, type Markup } from '../../audit/report/html.js';
import { plural } from '../../validation/text.js';
import { listAlerts } from '../alerts.js';
import type { Fleet } from '../database.js';
import { fleetStatus, type HostStatus, isTampered, STATUSES } from '../status.js';
import { ago, alertsTable, describeAge, hostAddress, hostLink, section, statusBadge, type View } from './layout.js';

const MOST_ALERTS = 50;
const MOST_LARGE_TILES = 120;

export async function overview(fleet: Fleet, now: Date): Promise<View> {
  const hosts = await fleetStatus(fleet, now);
  const alerts = await listAlerts(fleet, { limit: MOST_ALERTS });
  const troubled = STATUSES.flatMap((status) => hosts.filter((host) => host.status === status && status !== 'ok'));
  const tally = STATUSES.toReversed().map((status) => {
    const { length } = hosts.filter((host) => host.status === status);
    return html`<div class="${length > 0 ? status : 'none'}"><b>${length}</b>${status}</div>`;
  });
  const rows = troubled.map(({ name, status, heard_at, detail }) => [
    hostLink(name),
    statusBadge(status),
    ago(heard_at, now),
    detail ?? '',
  ]);
  const tiles = hosts.map(
    ({ name, status, events, heard_at }) =>
      html`<a class="${status}" href="${hostAddress(name)}" title="${name}: ${status}, ${plural(events, 'event')}">${name}<small>${status === 'ok' ? `ok, ${describeAge(heard_at, now)}` : status}</small></a>`,
  );
  return {
    body: html`${verdict(hosts, now)}<div class="tally">${tally}</div>
      ${rows.length > 0 ? [section('attention', 'Needs attention', htmlTable(['Host', 'Status', 'Heard from', 'Why'], rows, ''))] : []}
      ${section('hosts', 'Hosts', html`<div class="hosts ${hosts.length > MOST_LARGE_TILES ? 'many' : ''}">${tiles}</div>`)}
      ${section('alerts', alerts.length < MOST_ALERTS ? 'Alerts' : `The last ${MOST_ALERTS} alerts`, alertsTable(alerts, now))}`,
  };
}

/** It says how old the oldest answer is, since a page whose sync has stopped would otherwise stay green. */
function verdict(hosts: readonly HostStatus[], now: Date): Markup {
  if (hosts.length === 0)
    return html`<div class="verdict none"><strong>The fleet has no host.</strong> Add one with <code>axiom fleet add</code>.</div>`;
  const tampered = hosts.filter(isTampered).length;
  const silent = hosts.filter(({ status }) => status !== 'ok').length - tampered;
  const of = `of ${plural(hosts.length, 'host')}`;
  const [tone, headline] =
    tampered > 0
      ? ['failed', `Tampering on ${tampered} ${of}.`]
      : silent > 0
        ? ['unanchored', `No recent word from ${silent} ${of}.`]
        : ['passed', `No tampering and no silence on ${plural(hosts.length, 'host')}.`];
  const events = hosts.reduce((sum, host) => sum + host.events, 0);
  const [oldest] = hosts.flatMap(({ synced_at }) => synced_at ?? []).sort();
  return html`<div class="verdict ${tone}"><strong>${headline}</strong> ${events.toLocaleString('en')} events are kept.
    ${oldest === undefined ? 'No host has been synced.' : html`The oldest sync was ${ago(oldest, now)}.`}</div>`;
}
