// The parts of a report that follow from the log. The command draws them, and the browser draws them again.
import { describeEvent, type LogEvent } from '../../events/catalogue.js';
import { packageLabel } from '../../events/catalogue/packages.js';
import { allPackages } from '../../projections/find-packages.js';
import type { State } from '../../projections/state.js';
import { summarizeEnvironments, summarizePackage } from '../../projections/summaries.js';
import { summarizeKeys } from '../../projections/trust.js';
import { formatSize } from '../../system/sizes.js';
import { abridge } from '../../validation/text.js';
import { formatTime } from '../../validation/time.js';
import { actorLabel } from '../history/formats.js';
import type { LogReport } from '../log/report.js';
import { html, htmlTable, type Markup } from './html.js';

export const PAGE_LENGTH = 50;

/** How many events the anchors cover, and whose word that is. */
export interface AnchorEnd {
  size: number;
  by: 'this report' | 'your checkpoint';
}

/** The events come newest first. A click on one shows its data, with or without JavaScript. */
export function timelineTable(events: readonly LogEvent[], anchor: AnchorEnd): Markup {
  if (events.length === 0) return html`<p class="quiet">No event matches.</p>`;
  const firstAnchored = events.find(({ seq }) => seq < anchor.size);
  const end = html`<tr class="anchor passed"><th colspan="5">The anchor of ${anchor.by} ends at event ${anchor.size - 1}, and covers all below.</th></tr>`;
  const rows = events.map((event) => {
    const { seq, time, type, actor, reason = '' } = event;
    const data = JSON.stringify(event.data, undefined, 2)
      .split('\n')
      .map((line) => html`${line}\n`);
    return html`${event === firstAnchored ? end : ''}<tr class="${seq < anchor.size ? 'passed' : 'unanchored'}"><td>${seq}</td>
      <td><time>${formatTime(time)}</time></td><td>${actorLabel(actor)}</td><td><code>${type}</code></td>
      <td><details><summary>${describeEvent(event)} <em>${reason}</em></summary><pre>${data}</pre></details></td></tr>`;
  });
  const headings = ['Event', 'Time', 'Who', 'Type', 'What, and why'].map((heading) => html`<th>${heading}</th>`);
  return html`<table><thead><tr>${headings}</tr></thead><tbody>${rows}</tbody></table>`;
}

export type Tone = 'passed' | 'unanchored' | 'failed';

/** A pass is green only if no event lies past the anchor, since the holder of the log key could have rewritten those. */
export function toneOf(ok: boolean, { anchors }: LogReport): Tone {
  if (!ok) return 'failed';
  return anchors.checkpoints.length > 0 && anchors.events_past === 0 ? 'passed' : 'unanchored';
}

/** The first line is the verdict. */
export function verdictBox(tone: Tone, [verdict = '', ...grounds]: readonly string[]): Markup {
  return html`<div class="verdict ${tone}"><strong>${verdict}</strong><ul>${grounds.map((line) => html`<li>${line}</li>`)}</ul></div>`;
}

export function inventorySection(state: State): Markup {
  const packages = allPackages(state).map((row) => summarizePackage(state, row));
  const packageRows = packages.map((item) => [
    packageLabel(item),
    html`<code title="${item.id}">${item.build_id}</code>`,
    html`<span class="size">${formatSize(item.size)}</span>`,
    item.status,
    html`<code>${item.signers.join(' ')}</code>`,
    item.description,
  ]);
  const current = summarizeEnvironments(state);
  const environments = current.map((env) => [
    env.name,
    env.generation,
    env.profile,
    abridge(env.packages.map(packageLabel), 200),
  ]);
  const profiles = state.profiles.values().map(({ name, packages: wanted }) => [
    name,
    abridge(
      wanted.map((item) => `${item.name} ${item.version}`),
      200,
    ),
  ]);
  const keys = summarizeKeys(state).map(({ id, name, status, public_key = '' }) => [
    html`<code>${id}</code>`,
    name,
    status,
    html`<code>${public_key}</code>`,
  ]);
  const replaced = allPackages(state)
    .filter(({ metadata }) => metadata.overrides)
    .map((row) => [
      packageLabel(row),
      current
        .filter((env) => env.packages.some(({ id }) => id === row.id))
        .map(({ name }) => name)
        .join(', '),
      html`<code>${row.metadata.overrides?.join(', ') ?? ''}</code>`,
    ]);
  const overrides = html`<h3>Packaged files that maintainer scripts replaced or removed</h3>${htmlTable(['Package', 'Current in', 'Paths'], replaced, '')}`;
  return html`<h3>Environments</h3>${htmlTable(['Name', 'Generation', 'Profile', 'Packages'], environments, 'None.')}
    <h3>Profiles</h3>${htmlTable(['Name', 'Asks for'], profiles, 'None.')}
    <h3>Keys</h3>${htmlTable(['Id', 'Name', 'Status', 'Public key'], keys, 'None.')}
    <h3>Packages</h3>${htmlTable(['Package', 'Build', 'Size', 'Status', 'Signers', 'Description'], packageRows, 'None.')}${replaced.length > 0 ? overrides : ''}`;
}
