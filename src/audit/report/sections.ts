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
import { html, htmlTable, type Markup } from './html.js';

export const PAGE_LENGTH = 50;

export interface TimelineEntry {
  seq: number;
  time: string;
  type: string;
  actor: string;
  what: string;
  reason: string;
}

export function timelineEntry(event: LogEvent): TimelineEntry {
  const { seq, time, type, actor, reason = '' } = event;
  return { seq, time, type, actor: actorLabel(actor), what: describeEvent(event), reason };
}

export function timelineTable(entries: readonly TimelineEntry[]): Markup {
  const rows = entries.map(({ seq, time, type, actor, what, reason }) => [
    seq,
    html`<time>${formatTime(time)}</time>`,
    actor,
    html`<code>${type}</code>`,
    html`${what} <em>${reason}</em>`,
  ]);
  return htmlTable(['Event', 'Time', 'Who', 'Type', 'What, and why'], rows, 'No event matches.');
}

/** The first line is the verdict. A pass with nothing to anchor it is not shown as green. */
export function verdictBox(ok: boolean, isAnchored: boolean, [verdict = '', ...grounds]: readonly string[]): Markup {
  const tone = !ok ? 'failed' : isAnchored ? 'passed' : 'unanchored';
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
