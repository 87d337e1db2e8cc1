// What every view of the fleet's page shares. It runs no script, and its policy lets it load nothing.
import { hash } from 'node:crypto';

import { html, htmlTable, type Markup } from '../../audit/report/html.js';
import { STYLE } from '../../audit/report/style.js';
import { formatDuration, formatTime } from '../../validation/time.js';
import type { Alert } from '../alerts.js';
import type { Status } from '../status.js';

const FLEET_STYLE = `${STYLE}
a { color: var(--blue); text-decoration: none; }
a:hover { text-decoration: underline; }
header { display: flex; flex-wrap: wrap; gap: .5rem 2rem; align-items: center; justify-content: space-between; }
header form { flex: 0 1 32rem; flex-wrap: nowrap; gap: .4rem; align-items: stretch; }
header input { flex: 1; min-width: 0; }
header p { margin: .1rem 0 0; font-size: .9rem; }
header h1 a { color: var(--quiet); }
main > .verdict { margin-top: 1.2rem; }
.ok { --tone: var(--good); }
.stale, .unreachable, .notice { --tone: var(--open); }
.forked, .truncated, .invalid, .tampering { --tone: var(--bad); }
.none, .closed { --tone: var(--quiet); }
.tally { display: grid; grid-template-columns: repeat(auto-fit, minmax(6.5rem, 1fr)); gap: .6rem; margin: .8rem 0 0; }
.tally div { background: var(--panel); border-top: 3px solid var(--tone); padding: .45rem .8rem .55rem; color: var(--quiet); }
.tally .none { border-color: var(--line); }
.tally b { display: block; font-size: 1.7rem; line-height: 1.2; font-weight: 600; color: var(--tone); }
.badge { color: var(--tone); background: color-mix(in srgb, var(--tone) 13%, transparent); border-radius: 1em;
  padding: .08rem .6rem; font-size: .82rem; font-weight: 600; white-space: nowrap; }
.hosts { display: grid; grid-template-columns: repeat(auto-fill, minmax(9.5rem, 1fr)); gap: .45rem; }
.hosts a { background: var(--panel); border-left: 4px solid var(--tone); padding: .3rem .6rem; color: var(--ink); }
.hosts a:not(.ok) { background: color-mix(in srgb, var(--tone) 13%, var(--paper)); }
.hosts a, .hosts small { display: block; overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.hosts small { color: var(--quiet); }
.hosts a:not(.ok) small { color: var(--tone); font-weight: 600; }
.hosts.many { grid-template-columns: repeat(auto-fill, minmax(6.5rem, 1fr)); gap: .2rem; font-size: .78rem; }
.hosts.many a { padding: .05rem .35rem; }
.hosts.many .ok small { display: none; }
td a { white-space: nowrap; }
#timeline td:not(:last-child) { white-space: normal; }
#timeline td:nth-child(3) { max-width: 18rem; overflow-wrap: break-word; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .25rem 1.2rem; margin: 0; font-size: .9rem; }
dt { color: var(--quiet); }
dd { margin: 0; overflow-wrap: anywhere; }
nav { display: flex; gap: 1.2rem; margin: .7rem 0; }
`;

export const CONTENT_POLICY = `default-src 'none'; style-src 'sha256-${hash('sha256', FLEET_STYLE, 'base64')}'; img-src data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'`;

export interface View {
  /** The overview has none. */
  title?: string;
  body: Markup;
}

export interface Search {
  by: string;
  text: string;
}

export const SEARCHES = ['package', 'key', 'advisory'] as const;

/** Every link is relative, so that a proxy may serve the page under any path. */
export function documentOf({ title, body }: View, now: Date, search?: Search): string {
  const options = SEARCHES.map((by) =>
    by === search?.by ? html`<option selected>${by}</option>` : html`<option>${by}</option>`,
  );
  const head = html`<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
    ${title === undefined ? [html`<meta http-equiv="refresh" content="60">`] : []}
    <link rel="icon" href="data:,"><title>${title === undefined ? '' : `${title} - `}Axiom fleet</title>`;
  const page = html`<header>
      <div><h1>${title === undefined ? 'Fleet' : html`<a href="./">Fleet</a> / ${title}`}</h1>
        <p class="quiet">From the kept logs, at ${formatTime(now.toISOString())}</p></div>
      <form action="search" role="search"><select name="by" aria-label="Search by">${options}</select>
        <input type="search" name="q" value="${search?.text ?? ''}" aria-label="Search for" placeholder="openssl@<3.0.15, a key's id, or a CVE" required>
        <button>Search</button></form>
    </header><main>${body}</main>`;
  return `<!doctype html>\n<html lang="en"><head>${head.toString()}<style>${FLEET_STYLE}</style></head><body>${page.toString()}</body></html>\n`;
}

export function section(id: string, heading: string, content: Markup): Markup {
  return html`<section id="${id}"><h2>${heading}</h2><div>${content}</div></section>`;
}

export function statusBadge(status: Status): Markup {
  return html`<span class="badge ${status}">${status}</span>`;
}

export function hostAddress(name: string, query: Record<string, number> = {}): string {
  const fields = Object.entries({ name, ...query }).map(([field, value]) => `${field}=${encodeURIComponent(value)}`);
  return `host?${fields.join('&')}`;
}

export function hostLink(name: string, label = name): Markup {
  return html`<a href="${hostAddress(name)}">${label}</a>`;
}

export function describeAge(time: string | null, now: Date): string {
  return time === null ? 'never' : `${formatDuration(Math.max(0, now.getTime() - Date.parse(time)))} ago`;
}

export function ago(time: string | null, now: Date): Markup {
  return time === null
    ? html`never`
    : html`<time datetime="${time}" title="${formatTime(time)}">${describeAge(time, now)}</time>`;
}

/** Newest first. */
export function alertsTable(alerts: readonly Alert[], now: Date): Markup {
  const rows = alerts
    .toReversed()
    .map(({ time, host, kind, message, acknowledged_by: by, reason }) => [
      ago(time, now),
      hostLink(host),
      html`<span class="badge ${by !== null ? 'closed' : kind === 'tampering' ? kind : 'notice'}">${kind.replace('_', ' ')}</span>`,
      by === null ? message : html`${message} <em>Acknowledged by ${by}: ${reason ?? ''}</em>`,
    ]);
  return htmlTable(['Raised', 'Host', 'Kind', 'What happened'], rows, 'None has been raised.');
}
