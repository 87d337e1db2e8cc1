import type { Predecessor } from '../../events/catalogue/store.js';
import { logError } from '../../events/errors.js';
import { parseCheckpoint } from '../../events/tlog/checkpoint.js';
import { canBeAcknowledged } from '../../rules/events/incidents.js';
import { plural } from '../../validation/text.js';
import { formatTime } from '../../validation/time.js';
import type { Anchor } from './anchors.js';
import { type Acknowledgement, isStaleness, type LogFinding, type LogWarning } from './findings.js';

export interface LogReport {
  ok: boolean;
  /** How many events a signature vouches for. */
  events: number;
  findings: LogFinding[];
  /** The findings whose acknowledgement the auditor accepts. They do not count against `ok`. */
  accepted: LogFinding[];
  warnings: LogWarning[];
  full: boolean;
  /** Whether each event was held to its rule, and whether to the auditor's own policy too. */
  judged: boolean;
  own_policy: boolean;
  origin: string | undefined;
  predecessor: Predecessor | undefined;
  first_key: string | undefined;
  /** The hash of the last record that is vouched for. */
  head: string | undefined;
  anchors: {
    /** Whether the first key was pinned, and matched. */
    key: boolean;
    checkpoints: Anchor[];
    /** How many events a quorum of witnesses has seen, where one was asked for. */
    witnessed: number | undefined;
    /** The events that no checkpoint covers. */
    events_past: number;
  };
}

/** Fails unless the report is clean. */
export function assertVerified(
  { findings: [first] }: LogReport,
  hint = '`axiom log verify` says more. Keep this copy as evidence, and restore the log from a backup.',
): void {
  if (first) throw logError('log_tampered', `the log fails verification: ${first.message} [${first.code}]`, hint);
}

/** Fails unless the state is that of the whole log. A wrong decision is still what the store did. */
export function assertReplayed(report: LogReport, hint?: string): void {
  assertVerified({ ...report, findings: faultsOfRecord(report) }, hint);
}

/** The findings that put the records themselves in doubt, and not only what one event decided. */
export function faultsOfRecord({ findings, judged }: LogReport): LogFinding[] {
  return findings.filter((finding) => !isStaleness(finding) && !(judged && canBeAcknowledged(finding)));
}

/** The verdict, the findings and what the verdict rests on. The lines hold outside text. */
export function describeReport(report: LogReport): string[] {
  const { ok, events, findings, full, origin = 'the log' } = report;
  const depth = full ? ', with every signature and decision' : '';
  const verdict = ok
    ? `Verified ${plural(events, 'event')} of ${origin}${depth}.`
    : `FAILED: ${plural(findings.length, 'finding')}. Signatures vouch for ${plural(events, 'event')}.`;
  return [verdict, ...findings.map((finding) => `  ${describeFinding(finding)}`), ...describeBasis(report, LOG_ONLY)];
}

export function describeFinding({ code, message, acknowledged }: LogFinding): string {
  return `${message} [${code}]${acknowledged ? ` (${describeAcknowledgement(acknowledged)})` : ''}`;
}

export function describeAcknowledgement({ seq, user, reason }: Acknowledgement): string {
  return `acknowledged by ${user} in event ${seq}: ${reason}`;
}

/** What a command looked at besides the log, and what it did not. */
export interface Coverage {
  covered: string[];
  uncovered: string[];
}

export const LOG_ONLY: Coverage = { covered: [], uncovered: ['the files on the disk'] };

/** The lines that follow every verdict: what was let pass, what was covered, and what the log was held against. */
export function describeBasis(report: LogReport, coverage: Coverage): string[] {
  return [...describeRemarks(report), describeCoverage(report, coverage), ...describeAnchors(report)];
}

export function describeRemarks({ findings, accepted, warnings, predecessor }: LogReport): string[] {
  const offered = [...new Set(findings.flatMap(({ acknowledged }) => acknowledged?.seq ?? []))];
  const size = predecessor && parseCheckpoint(predecessor.checkpoint)?.size;
  return [
    ...offered.map((seq) => `If you accept the acknowledgement in event ${seq}, add --accept ${seq}.`),
    ...accepted.map((finding) => `Accepted: ${describeFinding(finding)}`),
    ...warnings.map(({ message }) => `Note: ${message}.`),
    ...(predecessor
      ? [`This log succeeds ${predecessor.origin}, and cites its checkpoint of ${plural(size ?? 0, 'event')}.`]
      : []),
  ];
}

export function describeCoverage(
  { full, judged, own_policy }: Pick<LogReport, 'full' | 'judged' | 'own_policy'>,
  { covered, uncovered }: Coverage,
): string {
  const policies = own_policy ? "the host's policy and yours" : "the host's policy";
  const seen = [
    full ? "the log's chain and every signature" : "the log's chain and the signatures that vouch for it",
    ...(judged ? [`every decision under ${policies}`] : []),
    ...covered,
  ];
  const unseen = [
    judged ? "the host's own claims, such as who acted" : 'decisions (add --full)',
    ...(judged && !full ? ["repositories' OpenPGP signatures (add --full)"] : []),
    ...uncovered,
  ];
  return `Covered: ${seen.join('; ')}. Not covered: ${unseen.join('; ')}.`;
}

/** What was and was not shown. */
export function describeAnchors({ anchors, events, first_key }: LogReport): string[] {
  if (events === 0) return [];
  const { key, checkpoints, witnessed, events_past: past } = anchors;
  const lines = checkpoints.map(({ name, size, witnesses }) => {
    const cosigned = witnesses.map((witness) => `, cosigned by ${witness.name} at ${formatTime(witness.time)}`);
    return `Anchored to ${name}, which covers ${plural(size, 'event')}${cosigned.join('')}.`;
  });
  if (witnessed)
    lines.push(
      `A quorum of witnesses has seen the first ${plural(witnessed, 'event')}.`,
      "Each event's time was held against the times that they signed.",
    );
  if (key) lines.unshift(`Anchored to the pinned key ${first_key}.`);
  else if (checkpoints.length > 0)
    lines.push('No key was pinned (--key): the checkpoint alone says which log this is.');
  else lines.push('Not anchored to a key: a log made afresh with another key would pass too. Pin one with --key.');
  if (checkpoints.length === 0) {
    const cause = 'a log that was cut short, or rewritten by the holder of its key, would pass too';
    return [...lines, `Not anchored to a checkpoint: ${cause}. Give one with --checkpoint.`];
  }
  const open = past === 0 ? '' : ', where the holder of the log key could have changed or removed events unseen';
  return [...lines, `${plural(past, 'event lies', 'events lie')} past the last anchor${open}.`];
}
