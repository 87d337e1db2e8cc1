import { actorLabel } from '../../audit/history/formats.js';
import { html, htmlTable, type Markup } from '../../audit/report/html.js';
import { describeEvent } from '../../events/catalogue.js';
import { parseEvent } from '../../events/parse-event.js';
import { toAxiomError } from '../../system/errors.js';
import { plural } from '../../validation/text.js';
import { formatDuration, formatTime } from '../../validation/time.js';
import { recordedAdvisories } from '../advisories.js';
import { listAlerts } from '../alerts.js';
import type { Fleet } from '../database.js';
import { historiesOf, type History, keptRecords, summaryOf } from '../histories.js';
import { findHost, fleetStatus } from '../status.js';
import { ago, alertsTable, hostAddress, section, type View } from './layout.js';

const EVENTS_A_PAGE = 100;
const MOST_ALERTS = 50;

/** `before` is the event that the timeline stops short of. */
export async function hostView(
  fleet: Fleet,
  name: string,
  now: Date,
  asked: { history?: number; before?: number },
): Promise<View> {
  const { first_key } = await findHost(fleet, name, { orRemoved: true });
  const [host] = await fleetStatus(fleet, now, name);
  const histories = await historiesOf(fleet, name);
  const shown = histories.find(({ number }) => number === (asked.history ?? host?.history)) ?? histories.at(-1);
  const { keys, environments, packages } = summaryOf(shown ?? { id: name, summary: null });
  const silence = host?.max_silence_seconds ?? null;
  const witnessed = host?.witnessed ?? null;
  const facts = {
    Source: host?.source ?? 'none',
    Origin: host?.origin ?? 'not seen yet',
    'First key': html`<code>${first_key}</code>`,
    Synced: ago(host?.synced_at ?? null, now),
    'Heard from': html`${ago(host?.heard_at ?? null, now)} (${silence === null ? 'no limit is set' : `${formatDuration(silence * 1000)} allowed`})`,
    Witnessed: witnessed === null ? 'no witness is pinned' : `${witnessed} of ${plural(host?.events ?? 0, 'event')}`,
  };
  const holds = {
    Packages: packages,
    Environments: environments.map((item) => `${item.name} (generation ${item.generation})`).join(', ') || 'none',
    Keys:
      keys.length === 0
        ? 'none'
        : html`${keys.map(({ id, name: label, status }) => html`<div><a href="search?by=key&amp;q=${id}"><code>${id}</code></a> ${label} <span class="badge ${status}">${status}</span></div>`)}`,
  };
  const advisories = (await recordedAdvisories(fleet, { host: name })).map((item) => [
    html`<a href="search?by=advisory&amp;q=${encodeURIComponent(item.id)}">${item.id}</a>`,
    item.severity,
    item.package,
    item.summary,
  ]);
  const detail = host
    ? (host.detail ?? 'Each sync has extended the one before, and no finding is open.')
    : 'Its log is no longer fetched.';
  return {
    title: name,
    body: html`<div class="verdict ${host?.status ?? 'none'}"><strong>${host?.status ?? 'removed'}:</strong> ${detail}</div>
      <div class="pair">${section('pins', 'Log', definitions(facts))}${section('holds', 'Store', definitions(holds))}</div>
      ${histories.length > 1 ? [section('histories', 'Histories', historiesTable(histories, host?.history ?? null))] : []}
      ${advisories.length > 0 ? [section('advisories', 'Advisories', htmlTable(['Advisory', 'Severity', 'Package', 'Summary'], advisories, ''))] : []}
      ${section('alerts', 'Alerts', alertsTable(await listAlerts(fleet, { host: name, limit: MOST_ALERTS }), now))}
      ${shown ? [section('timeline', histories.length > 1 ? `Timeline of history ${shown.number}` : 'Timeline', await timeline(fleet, shown, asked.before))] : []}`,
  };
}

function definitions(values: Record<string, string | number | Markup>): Markup {
  return html`<dl>${Object.entries(values).map(([term, value]) => html`<dt>${term}</dt><dd>${value}</dd>`)}</dl>`;
}

function historiesTable(histories: readonly History[], served: number | null): Markup {
  const rows = histories.map(({ host, number, size, shared, last_event_at: last, retired_at: retired }) => [
    html`<a href="${hostAddress(host, { history: number })}">History ${number}</a>`,
    size,
    shared > 0 ? `the first ${shared}` : 'none',
    last === null ? '' : formatTime(last),
    number === served
      ? 'The host serves it now'
      : retired === null
        ? 'The host served it before'
        : `Set aside at ${formatTime(retired)}`,
  ]);
  return htmlTable(['History', 'Events', 'Seen before', 'Last event', 'Standing'], rows, '');
}

async function timeline(fleet: Fleet, { id, host, number, size }: History, before = size): Promise<Markup> {
  const to = Math.min(size, before);
  const from = Math.max(0, to - EVENTS_A_PAGE);
  const rows = (await keptRecords(fleet, id, from, to)).map((record, index) => eventCells(record, from + index));
  const link = (label: string, end: number): Markup[] => [
    html`<a href="${hostAddress(host, { history: number, before: end })}#timeline">${label}</a>`,
  ];
  return html`${htmlTable(['Event', 'Time', 'Who', 'What'], rows.reverse(), 'No event is kept.')}
    <nav>${to < size ? link('Newer', to + EVENTS_A_PAGE) : []}${from > 0 ? link('Older', from) : []}</nav>`;
}

function eventCells(record: string, seq: number): (string | number | Markup)[] {
  try {
    const event = parseEvent(record, seq);
    const reason = event.reason === undefined ? [] : [html` <em>(${event.reason})</em>`];
    return [
      seq,
      html`<time>${formatTime(event.time)}</time>`,
      actorLabel(event.actor),
      html`${describeEvent(event)}${reason}`,
    ];
  } catch (error) {
    return [seq, '', '', html`<span class="badge invalid">unreadable</span> ${toAxiomError(error).message}`];
  }
}
