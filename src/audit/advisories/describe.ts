// The words that the terminal and the report both use.
import { packageLabel } from '../../events/catalogue/packages.js';
import { abridge, plural } from '../../validation/text.js';
import { formatDuration, formatTime } from '../../validation/time.js';
import { actorLabel } from '../history/formats.js';
import type { AdvisoryFinding, AdvisoryFindings, IdentifiedPackage, Uncovered } from './findings.js';
import type { AdvisoryExposure, SignedMark } from './history.js';
import type { FeedSummary } from './load.js';

export const FINDING_HEADINGS = ['Advisory', 'Severity', 'Package', 'Environments', 'Fixed in', 'Summary'];
export const EXPOSURE_HEADINGS = [
  'Advisory',
  'Package',
  'Environment',
  'Began',
  'Ended',
  'Lasted',
  'After publication',
];

export function findingCells({ id, severity, package: item, environments, fixed, summary }: AdvisoryFinding): string[] {
  return [id, severity, labelWithSource(item), abridge(environments, 4) || 'none', fixed ?? 'no fix', summary];
}

export function exposureCells(exposure: AdvisoryExposure): string[] {
  const { id, ignored, through, environment, began, ended, seconds, seconds_after_published: known } = exposure;
  const mark = ({ time, seq, type, actor }: SignedMark): string =>
    `${formatTime(time)} #${seq} ${type} by ${actorLabel(actor)}`;
  return [
    ignored ? `${id} (ignored)` : id,
    abridge(through, 2),
    environment,
    mark(began),
    ended ? mark(ended) : 'still exposed',
    formatDuration(seconds * 1000),
    known === null ? 'unknown' : formatDuration(known * 1000),
  ];
}

function labelWithSource(item: IdentifiedPackage): string {
  const source = item.upstream?.name ?? item.name;
  return source === item.name ? packageLabel(item) : `${packageLabel(item)} (${source})`;
}

/** One line for each reason. */
export function describeUncovered(uncovered: readonly Uncovered[]): string[] {
  return [...new Set(uncovered.map(({ reason }) => reason))].map((reason) => {
    const labels = uncovered.filter((item) => item.reason === reason).map(packageLabel);
    return `Not covered, because ${reason}: ${abridge(labels, 20)}.`;
  });
}

export function describeIgnored({ ignored }: Pick<AdvisoryFindings, 'ignored'>): string[] {
  return ignored.map(
    ({ id, package: item, expires, reason }) =>
      `Ignored until ${expires.slice(0, 10)}: ${id} in ${packageLabel(item)}: ${reason}`,
  );
}

export function describeFeed({ source, records, date, old, sha256 }: FeedSummary): string {
  const newest = date === null ? 'undated' : `the newest of ${date.slice(0, 10)}${old ? ' (OLD)' : ''}`;
  return `Feed ${source}: ${plural(records, 'record')}, ${newest}, sha256:${sha256}`;
}

/** It never says that all is well of packages that no feed covers. */
export function describeTotals({ packages, advisories, ignored, filtered, uncovered }: AdvisoryFindings): string {
  if (packages === 0)
    return 'No environment holds a package, so nothing was checked. Add --all to check what is stored.';
  const distinct = (keys: string[]): number => new Set(keys).size;
  const flaws = plural(distinct(advisories.map(({ id }) => id)), 'advisory affects', 'advisories affect');
  return [
    advisories.length > 0
      ? `${flaws} ${distinct(advisories.map((finding) => finding.package.id))} of ${plural(packages, 'package')}.`
      : `No advisory to report in ${plural(packages, 'package')}.`,
    ...(uncovered.length > 0 ? [`${plural(uncovered.length, 'package is', 'packages are')} NOT COVERED.`] : []),
    ...(ignored.length > 0 ? [`${ignored.length} ignored.`] : []),
    ...(filtered > 0 ? [`${filtered} left out by the filters.`] : []),
  ].join(' ');
}
