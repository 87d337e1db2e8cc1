// The report's section on vulnerabilities. The page carries no feed, so the browser cannot work it out again.
import type { State } from '../../projections/state.js';
import { plural } from '../../validation/text.js';
import type { AdvisorySettings } from '../advisories/configuration.js';
import {
  describeFeed,
  describeIgnored,
  describeTotals,
  describeUncovered,
  EXPOSURE_HEADINGS,
  exposureCells,
  FINDING_HEADINGS,
  findingCells,
} from '../advisories/describe.js';
import { type AdvisoryFindings, findAdvisories, installedPackages, upstreamsOf } from '../advisories/findings.js';
import { type AdvisoryExposure, type EnvironmentHistory, findExposures, findUncovered } from '../advisories/history.js';
import { type FeedSummary, loadAdvisories, type LoadOptions } from '../advisories/load.js';
import { html, htmlTable, type Markup } from './html.js';
import type { Life, Lifetimes } from './lifetimes.js';
import { axis, bar } from './lives.js';

const MOST_BARS = 200;
const MOST_ROWS = 2000;

export interface ReportedAdvisories extends AdvisoryFindings {
  feeds: FeedSummary[];
  exposures: AdvisoryExposure[];
}

export async function gatherAdvisories(
  state: State,
  history: EnvironmentHistory,
  settings: AdvisorySettings,
  options: LoadOptions,
): Promise<ReportedAdvisories> {
  const { feeds, database, filter } = await loadAdvisories(settings, upstreamsOf(history.packages.values()), options);
  return {
    ...findAdvisories(installedPackages(state), database, filter),
    feeds,
    exposures: findExposures(history.switches, database, filter, options.now),
    uncovered: findUncovered(history.switches, database),
  };
}

/** Where nothing was checked, `found` is the reason. */
export function advisoriesSection(found: ReportedAdvisories | string, { first, last }: Lifetimes): Markup {
  if (typeof found === 'string') return html`<p class="quiet">Not checked: ${found}.</p>`;
  const { advisories, exposures, uncovered, feeds } = found;
  const lives = livesOf(exposures);
  const drawing =
    first && last && lives.length > 0
      ? [
          html`<div class="lives">${lives.slice(0, MOST_BARS).map((life) => bar(life, last.seq + 1))}${axis(first, last)}</div>`,
        ]
      : [];
  const notes = [
    ...(lives.length > MOST_BARS
      ? [`${plural(lives.length - MOST_BARS, 'more bar is', 'more bars are')} not drawn.`]
      : []),
    ...(exposures.length > MOST_ROWS || advisories.length > MOST_ROWS
      ? [`A table shows at most ${MOST_ROWS} rows. \`axiom advisories --history\` lists them all.`]
      : []),
    ...describeIgnored(found),
    ...describeUncovered(uncovered),
    ...feeds.map(describeFeed),
    'This section is the word of the machine that made the report. Your browser does not check it again.',
  ];
  return html`${drawing}<p><strong>${describeTotals(found)}</strong></p>
    ${htmlTable(FINDING_HEADINGS, advisories.slice(0, MOST_ROWS).map(findingCells), '')}
    <h3>Exposures</h3>${htmlTable(EXPOSURE_HEADINGS, exposures.slice(-MOST_ROWS).map(exposureCells), 'The log shows none.')}
    <ul class="quiet">${notes.map((note) => html`<li>${note}</li>`)}</ul>`;
}

/** One bar for each advisory, package and environment. Those that are still open come first. */
function livesOf(exposures: readonly AdvisoryExposure[]): Life[] {
  const lives = new Map<string, Life>();
  for (const { id, package: item, environment, began, ended } of exposures) {
    const name = `${id}: ${item.name} in ${environment}`;
    const life = lives.get(name) ?? { name, phases: [], uses: [] };
    life.phases.push({ seq: began.seq, time: began.time, kind: 'exposed', label: 'exposed' });
    if (ended) life.phases.push({ seq: ended.seq, time: ended.time, kind: 'clear', label: 'clear' });
    lives.set(name, life);
  }
  const isOpen = ({ phases }: Life): number => Number(phases.at(-1)?.kind === 'exposed');
  return [...lives.values()].sort((a, b) => isOpen(b) - isOpen(a));
}
