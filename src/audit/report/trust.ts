// The report's sections on whom the store trusted: its policy, witnesses and sources over time, and its packages' origins.
import { describeEvent, type LogEvent } from '../../events/catalogue.js';
import { packageLabel } from '../../events/catalogue/packages.js';
import { allPackages } from '../../projections/find-packages.js';
import { activeRepositories } from '../../projections/repositories.js';
import type { State } from '../../projections/state.js';
import { policyOf } from '../../projections/trust.js';
import type { ProvenanceSummary } from '../../trust/key-record.js';
import { DEFAULT_POLICY } from '../../trust/policy-schema.js';
import { plural } from '../../validation/text.js';
import { formatTime } from '../../validation/time.js';
import { actorLabel } from '../history/formats.js';
import { diffPolicies, policySettings } from '../inquiry/diff.js';
import { html, htmlTable, type Markup } from './html.js';

const MOST_CHANGES = 500;

interface TrustChange {
  event: LogEvent;
  lines: string[];
}

/** Follows a replay, and keeps each change of the policy, the witnesses and the sources. */
export class TrustHistory {
  readonly policy: TrustChange[] = [];
  readonly witnesses: TrustChange[] = [];
  readonly sources: TrustChange[] = [];
  private inForce = DEFAULT_POLICY;

  observe(event: LogEvent, state: State): void {
    if (event.type === 'policy.changed') {
      const changes = diffPolicies(this.inForce, policyOf(state));
      const lines = changes.map(({ field, from, to }) => `${field}: ${from ?? 'not set'} → ${to ?? 'not set'}`);
      this.policy.push({ event, lines: lines.length > 0 ? lines : ['The file changed, and no setting did.'] });
      this.inForce = policyOf(state);
    }
    if (event.type === 'witnesses.changed')
      this.witnesses.push({ event, lines: [event.data.names.join(', ') || 'none'] });
    if (/^(?:repo|cache)\.(?:added|removed|configured)$/.test(event.type))
      this.sources.push({ event, lines: [describeEvent(event)] });
  }
}

export function trustSections({ policy, witnesses, sources }: TrustHistory, state: State): Markup {
  const settings = policySettings(policyOf(state)).map(([field, value]) => `${field}: ${value}`);
  return html`<section id="policy"><h2>Policy</h2><div>
      ${changesTable(policy, 'Change', 'The default policy has been in force from the start.')}
      <h3>In force at the end of the log</h3>${list(settings)}</div></section>
    <section id="witnesses"><h2>Witnesses</h2><div>
      ${changesTable(witnesses, 'Witnesses from then on', 'No witness was ever configured.')}</div></section>
    <section id="sources"><h2>Sources</h2><div>
      ${changesTable(sources, 'Change', 'No repository or cache was ever configured.')}${repositoriesTable(state)}</div></section>`;
}

/** An edit to a file is recorded by the next command, whose user need not be the one who made it. */
function changesTable(changes: readonly TrustChange[], heading: string, whenEmpty: string): Markup {
  const rows = changes
    .slice(-MOST_CHANGES)
    .map(({ event: { seq, time, actor }, lines }) => [
      seq,
      html`<time>${formatTime(time)}</time>`,
      actorLabel(actor),
      list(lines),
    ]);
  const omitted = changes.length - rows.length;
  const note = html`<p class="quiet">${plural(omitted, 'earlier change is', 'earlier changes are')} only in the timeline.</p>`;
  return html`${omitted > 0 ? note : ''}${htmlTable(['Event', 'Time', 'Recorded by', heading], rows, whenEmpty)}`;
}

function repositoriesTable(state: State): Markup {
  const rows = activeRepositories(state).map(({ name, url, fingerprints, latest }) => [
    name,
    url,
    html`<details><summary>${plural(fingerprints.length, 'key')}</summary><code>${list(fingerprints)}</code></details>`,
    list(latest.map(({ suite, date, seq }) => `${suite}${date ? ` of ${formatTime(date)}` : ''}, in event ${seq}`)),
  ]);
  if (rows.length === 0) return html``;
  return html`<h3>Repositories at the end of the log</h3>${htmlTable(['Name', 'Address', 'Trusts', 'Latest release files'], rows, '')}`;
}

export function provenanceTable(state: State): Markup {
  const rows = allPackages(state).map((row) => [
    packageLabel(row),
    row.imported_seq,
    html`<span class="path">${row.source}</span>`,
    row.provenance ? list(describeProvenance(row.provenance)) : html`<span class="quiet">None.</span>`,
  ]);
  return htmlTable(['Package', 'Event', 'Came from', 'Provenance'], rows, 'No package is stored.');
}

function describeProvenance({ builder, built_at, signer, upstream }: ProvenanceSummary): string[] {
  const voucher = signer ? `signed by ${signer.key_id}` : 'which no trusted key signed';
  if (!upstream) return [`Built on ${builder}${built_at ? ` at ${formatTime(built_at)}` : ''}, ${voucher}`];
  return [
    `Converted from ${upstream.archive}, ${voucher}`,
    `Listed in ${upstream.suite} of ${upstream.repository}, signed by ${upstream.fingerprints.join(', ')}`,
  ];
}

function list(lines: readonly string[]): Markup {
  return html`<ul class="plain">${lines.map((line) => html`<li>${line}</li>`)}</ul>`;
}
