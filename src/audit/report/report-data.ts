import { nodeCrypto } from '../../crypto/node.js';
import type { LogEvent } from '../../events/catalogue.js';
import type { State } from '../../projections/state.js';
import { plural } from '../../validation/text.js';
import { EnvironmentHistory } from '../advisories/history.js';
import { AUDIT_COVERAGE, type AuditReport } from '../audit.js';
import { exportInMemory } from '../log/export-source.js';
import type { Acknowledgement } from '../log/findings.js';
import { describeAcknowledgement, describeBasis, LOG_ONLY } from '../log/report.js';
import type { LogSource } from '../log/source.js';
import { replayLog, type VerifyOptions } from '../log/verify.js';
import { exportOf } from '../log/write-export.js';
import { findRevoked } from '../revoked.js';
import { Lifetimes } from './lifetimes.js';
import { PAGE_LENGTH, type Tone, toneOf } from './sections.js';
import { TrustHistory } from './trust.js';

export interface ReportFinding {
  code: string;
  seq: number;
  message: string;
  path?: string;
  acknowledged?: Acknowledgement;
}

/** Everything that a report says. */
export interface ReportData {
  origin: string;
  source: string;
  ok: boolean;
  tone: Tone;
  /** How many events the anchors cover. */
  anchored: number;
  /** The verdict, then what it rests on. */
  verdict: string[];
  findings: ReportFinding[];
  events: number;
  exported: Uint8Array;
  lifetimes: Lifetimes;
  history: EnvironmentHistory;
  trust: TrustHistory;
  state: State;
  /** Newest first. */
  latest: LogEvent[];
}

/** `disk` is the audit of the store that the log is in, where there is one. */
export async function gatherReportData(
  source: LogSource,
  disk: AuditReport | undefined,
  options: VerifyOptions,
): Promise<ReportData> {
  const pieces: Uint8Array[] = [];
  for await (const piece of exportOf(source)) pieces.push(piece);
  const exported = Buffer.concat(pieces);

  const lifetimes = new Lifetimes();
  const history = new EnvironmentHistory();
  const trust = new TrustHistory();
  const latest: LogEvent[] = [];
  const onEvent = (event: LogEvent, state: State): void => {
    lifetimes.observe(event, state);
    history.observe(event, state);
    trust.observe(event, state);
    if (latest.unshift(event) > PAGE_LENGTH) latest.pop();
  };
  // The very bytes that the page carries, with the checkpoints that came beside them.
  const { checkpoints, cosignatures } = source;
  const carried = Object.assign(exportInMemory(exported, source.name), { checkpoints, cosignatures });
  const { state, report } = await replayLog(nodeCrypto, carried, { ...options, judge: true, onEvent });

  const fromDisk: ReportFinding[] =
    disk?.findings ?? findRevoked(state).findings.map(({ code, seq, message }) => ({ code, seq, message }));
  const findings = [
    ...report.findings.filter(({ code, seq }) => !fromDisk.some((other) => other.code === code && other.seq === seq)),
    ...fromDisk,
  ].map(withAcknowledgement);
  const ok = findings.length === 0;
  const verdict = [
    ok
      ? `No findings in ${plural(report.events, 'event')}${disk ? ', or on the disk' : ''}.`
      : `FAILED: ${plural(findings.length, 'finding')}.`,
    disk ? 'The contents of the files were compared with the log.' : 'Only the log was examined, and no disk.',
    ...(disk?.unexamined.map(({ path, why }) => `Not examined: ${path}: ${why}.`) ?? []),
    ...(disk?.notes ?? []),
    ...describeBasis(report, disk ? AUDIT_COVERAGE : LOG_ONLY),
  ];
  const { origin = source.name, events, anchors } = report;
  return {
    origin,
    source: source.name,
    ok,
    tone: toneOf(ok, report),
    anchored: events - anchors.events_past,
    verdict,
    findings,
    events,
    exported,
    lifetimes,
    history,
    trust,
    state,
    latest,
  };
}

function withAcknowledgement(finding: ReportFinding): ReportFinding {
  const { message, acknowledged } = finding;
  return acknowledged ? { ...finding, message: `${message} (${describeAcknowledgement(acknowledged)})` } : finding;
}
