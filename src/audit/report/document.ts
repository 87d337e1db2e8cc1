import { hash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';

import { installedPath } from '../../system/installation.js';
import { formatTime } from '../../validation/time.js';
import { advisoriesSection, type ReportedAdvisories } from './advisories.js';
import { html, htmlTable, type Markup } from './html.js';
import { livesSection } from './lives.js';
import type { ReportData } from './report-data.js';
import { inventorySection, timelineTable, verdictBox } from './sections.js';
import { STYLE } from './style.js';
import { provenanceTable, trustSections } from './trust.js';

const MOST_FINDINGS_SHOWN = 2000;

/** The page, in pieces. Its policy lets it run its own script and style, and load nothing. */
export function reportDocument(survey: ReportData, advisories: ReportedAdvisories | string, now: Date): string[] {
  const script = readFileSync(installedPath('dist/audit/report/page/report.page.js'), 'utf8');
  const allow = (text: string): string => `'sha256-${hash('sha256', text, 'base64')}'`;
  const policy = `default-src 'none'; script-src ${allow(script)}; style-src ${allow(STYLE)}; img-src data:; base-uri 'none'; form-action 'none'`;
  const head = html`<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="${policy}">
    <meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,"><title>Axiom report: ${survey.origin}</title>`;
  return [
    `<!doctype html>\n<html lang="en"><head>${head.toString()}<style>${STYLE}</style></head><body>\n`,
    body(survey, advisoriesSection(advisories, survey.lifetimes), now).toString(),
    `\n<script id="export" type="application/gzip">${gzipSync(survey.exported).toString('base64')}</script>`,
    `\n<script>${script}</script></body></html>\n`,
  ];
}

function body(
  { origin, source, tone, anchored, verdict, findings, lifetimes, trust, state, latest }: ReportData,
  advisories: Markup,
  now: Date,
): Markup {
  const rows = findings
    .slice(0, MOST_FINDINGS_SHOWN)
    .map(({ code, seq, path = '', message }) => [html`<code>${code}</code>`, seq, path, message]);
  const omitted = findings.length - rows.length;
  return html`<h1>Audit report: ${origin}</h1>
    <p class="quiet">Made by Axiom at ${formatTime(now.toISOString())}, from ${source}</p>
    <div class="pair">
      <section><h2>Verdict of the machine that made this report</h2>${verdictBox(tone, verdict)}</section>
      <section><h2>The log, checked again in your browser</h2>
        <div id="check" aria-live="polite"><p class="quiet">Not checked yet. This needs JavaScript.</p></div></section>
    </div>
    <form id="anchors">
      <label class="wide">The log's public key, from somewhere you trust<textarea name="key" rows="2" spellcheck="false"></textarea></label>
      <label class="wide">A checkpoint that you kept<textarea name="checkpoint" rows="2" spellcheck="false"></textarea></label>
      <label class="wide">Witnesses' verifier keys, one a line<textarea name="witnesses" rows="2" spellcheck="false"></textarea></label>
      <label>Acknowledgements to accept<input name="accept" placeholder="event numbers" size="12"></label>
      <label class="tick"><input type="checkbox" name="full"> Every signature (slow)</label>
      <button>Verify</button><button type="button" id="save">Save the log</button>
    </form>
    <p class="quiet">Whoever could alter this page could alter its verifier too. If you doubt it, save the log and run your own <code>axiom log verify</code>.</p>
    <section id="findings"><h2>Findings</h2><div>${htmlTable(['Code', 'Event', 'Path', 'What is wrong'], rows, 'None.')}</div>
      ${omitted > 0 ? [html`<p>And ${omitted} more, which <code>axiom audit</code> lists.</p>`] : []}</section>
    <section><h2>Lives</h2><div id="lives">${livesSection(lifetimes)}</div></section>
    <div id="trust">${trustSections(trust, state)}</div>
    <section><h2>Vulnerabilities</h2><div id="advisories">${advisories}</div></section>
    <section><h2>Timeline</h2>
      <form id="filters">
        <label class="wide">Search<input type="search" name="text"></label>
        <label>Type<select name="type"></select></label><label>Who<select name="actor"></select></label>
        <label>From (UTC)<input type="date" name="from"></label><label>To<input type="date" name="to"></label>
        <button type="button" id="newer">Newer</button><button type="button" id="older">Older</button>
      </form>
      <p class="quiet"><span id="shown">The latest events.</span> Amber marks those past the anchor. Click an event for its data.</p>
      <div id="timeline" data-anchored="${anchored}">${timelineTable(latest, { size: anchored, by: 'this report' })}</div></section>
    <section><h2>Inventory</h2><div id="inventory">${inventorySection(state)}</div></section>
    <section><h2>Provenance</h2><div id="provenance">${provenanceTable(state)}</div></section>`;
}
