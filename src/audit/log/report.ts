import { logError } from '../../events/errors.js';
import { plural } from '../../validation/text.js';
import { formatTime } from '../../validation/time.js';
import type { Anchor } from './anchors.js';
import type { LogFinding, LogWarning } from './findings.js';

export interface LogReport {
  ok: boolean;
  /** How many events a signature vouches for. */
  events: number;
  findings: LogFinding[];
  warnings: LogWarning[];
  full: boolean;
  origin: string | undefined;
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

/** The verdict, the findings and what the verdict rests on. The lines hold outside text. */
export function describeReport(report: LogReport): string[] {
  const { ok, events, findings, warnings, full, origin = 'the log' } = report;
  const depth = full ? ', with every signature and decision' : '';
  const verdict = ok
    ? `Verified ${plural(events, 'event')} of ${origin}${depth}.`
    : `FAILED: ${plural(findings.length, 'finding')}. Signatures vouch for ${plural(events, 'event')}.`;
  return [
    verdict,
    ...findings.map(({ code, message }) => `  ${message} [${code}]`),
    ...warnings.map(({ message }) => `Note: ${message}.`),
    ...describeAnchors(report),
  ];
}

/** What was and was not shown. */
export function describeAnchors({ anchors, events, first_key }: LogReport): string[] {
  if (events === 0) return [];
  const { key, checkpoints, witnessed, events_past: past } = anchors;
  const lines = checkpoints.map(({ name, size, witnesses }) => {
    const cosigned = witnesses.map((witness) => `, cosigned by ${witness.name} at ${formatTime(witness.time)}`);
    return `Anchored to ${name}, which covers ${plural(size, 'event')}${cosigned.join('')}.`;
  });
  if (witnessed) lines.push(`A quorum of witnesses has seen the first ${plural(witnessed, 'event')}.`);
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
