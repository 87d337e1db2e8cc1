// Holds three things against each other: the log, the rows that are derived from it, and the disk.
import { nodeCrypto } from '../crypto/node.js';
import { canBeAcknowledged } from '../rules/events/incidents.js';
import { digestOfFile } from '../store/evidence.js';
import type { Layout } from '../store/layout.js';
import { Store } from '../store/store.js';
import { AxiomError, errorCode, Exit } from '../system/errors.js';
import { type Reporter, silentReporter } from '../system/reporter.js';
import { compareText } from '../validation/text.js';
import { LogFacts, rightfulOwner } from './drift/context.js';
import { examineDatabase, examineStrayBlobs, TRUNCATION_HINT } from './drift/database.js';
import { examineDisk, examineFoundations, examinePool } from './drift/disk.js';
import { byHand, describeRemedy, type DiskFinding, Observations, type Unexamined } from './drift/finding.js';
import { activityOf, awaitWriter } from './drift/operations.js';
import { scanMeanwhile } from './drift/scan.js';
import { isLoss, isStaleness, type LogFinding } from './log/findings.js';
import type { Coverage, LogReport } from './log/report.js';
import { storeSource } from './log/store-source.js';
import { replayLog, type VerifyOptions } from './log/verify.js';
import { findRevoked } from './revoked.js';

const MOST_PASSES = 20;
const LOG_PATH = 'log/events.db';
export const RECOVERY_HINT =
  'Keep a copy of the whole store as evidence. Then restore log/events.db from a backup that passes `axiom log verify` ' +
  'and run `axiom audit --repair`, or start a successor with `axiom setup --predecessor`. The incident runbook has the steps.';
const ACKNOWLEDGE_HINT =
  'See what the event did with `axiom log show SEQ`, and undo it. Then record why with `axiom log acknowledge SEQ --reason TEXT`.';
const STALE_HINT = 'Run `axiom log cosign` on the host, or give a newer checkpoint with --checkpoint.';

export const AUDIT_COVERAGE: Coverage = {
  covered: ['the stored rows', 'the contents, modes and owners of the files'],
  uncovered: ['extended attributes, such as file capabilities and ACLs', 'running processes'],
};

/** A finding of one of these kinds is about a file's contents, so it gives their digest. */
const ABOUT_CONTENTS =
  /^(?:file_changed|file_extra|\w+_unknown|policy_changed|configuration_changed|log_key_replaced)$/;

export interface AuditFinding extends Pick<
  DiskFinding,
  'code' | 'message' | 'seq' | 'expected' | 'found' | 'acknowledged'
> {
  /** Absolute. */
  path: string;
  /** The next step, in words. */
  remedy: string;
}

export interface AuditReport {
  ok: boolean;
  findings: AuditFinding[];
  /** What could not be looked at. The verdict says nothing of it. */
  unexamined: Unexamined[];
  notes: string[];
  /** The event whose state the disk was compared with. Absent where not even the first is sound. */
  compared_with?: number;
  /** Absent where the database cannot be opened. */
  log?: LogReport;
}

interface Pass extends Pick<AuditReport, 'compared_with' | 'log'> {
  seen: Observations;
}

/** Writes nothing and takes no lock that a writer needs, so it looks again where one may have been in the way. */
export async function auditStore(layout: Layout, options: VerifyOptions = {}): Promise<AuditReport> {
  const reporter = options.reporter ?? silentReporter;
  const sound = new Set<string>();
  let previous = '';
  for (let passes = 1; ; passes++) {
    const activity = activityOf(layout);
    const isIdle = await awaitWriter(layout, reporter);
    const pass = await examine(layout, { ...options, reporter }, sound);
    const report = reportOf(layout, pass);
    const findings = JSON.stringify(report.findings.map(({ code, path, message }) => [code, path, message]));
    if (report.ok || findings === previous || (isIdle && activityOf(layout) === activity)) return report;
    if (!isIdle || passes === MOST_PASSES) {
      report.notes.push('The store was being changed during the audit, which may explain findings. Run it again.');
      return report;
    }
    previous = findings;
  }
}

async function examine(
  layout: Layout,
  options: VerifyOptions & { reporter: Reporter },
  sound: Set<string>,
): Promise<Pass> {
  const seen = new Observations();
  const store = openUnlessDamaged(layout, seen);
  if (!store) return withoutState(layout, seen);
  try {
    const facts = new LogFacts();
    // The log and the rows are read at one moment. The disk takes longer, and no writer should wait for it.
    store.database.exec('BEGIN');
    const source = storeSource(store);
    const scanning = scanMeanwhile(store, source.size ?? 0);
    const replay = await replayLog(nodeCrypto, source, { ...options, judge: true, onEvent: facts.observe });
    const { state, blob, seq, report: log } = replay;
    for (const finding of log.findings)
      seen.findings.push({ ...finding, path: LOG_PATH, remedy: byHand(hintFor(finding)) });
    const isComplete = seq >= 0 && seq === lastRow(store);
    const scan = await scanning;
    // The scan opened the file by its name, so it counts only if it read the log that was verified.
    const isOfThisLog = scan?.head === log.head && scan?.tree.size === log.events;
    examineDatabase(store.database, isComplete ? state : undefined, seen, isOfThisLog ? scan : undefined);
    // After a break in the log, nobody can tell which blobs its events name.
    if (isComplete)
      examineStrayBlobs(store.database, seen, (digest) => log.findings.some(({ message }) => message.includes(digest)));
    if (store.database.inTransaction) store.database.exec('ROLLBACK');

    if (seq < 0) return { ...withoutState(layout, seen), log };
    if (!isComplete) {
      seen.unexamined.push({ path: LOG_PATH, why: 'its derived rows cannot be held against a part of the log' });
      seen.notes.push(
        `The disk was compared with the log up to event ${seq}, so what later events did shows as findings.`,
      );
    }
    const owner = rightfulOwner(layout, facts.creator);
    const context = { layout, state, blob, facts, owner, reporter: options.reporter };
    await seen.trying('.', seq, () => examineDisk(context, seen, sound));
    await seen.trying('.', seq, () => examinePool(context, seen));
    const revoked = findRevoked(state);
    seen.findings.push(...revoked.findings);
    seen.notes.push(...revoked.notes);
    return { seen, log, compared_with: seq };
  } finally {
    store.close();
  }
}

function hintFor(finding: LogFinding): string {
  if (isStaleness(finding)) return STALE_HINT;
  if (canBeAcknowledged(finding)) return ACKNOWLEDGE_HINT;
  return isLoss(finding) ? TRUNCATION_HINT : RECOVERY_HINT;
}

function lastRow(store: Store): number | undefined {
  try {
    return store.log.size() - 1;
  } catch (error) {
    // The verifier has reported a table that cannot be read.
    if (errorCode(error)?.startsWith('SQLITE_')) return undefined;
    throw error;
  }
}

function openUnlessDamaged(layout: Layout, seen: Observations): Store | undefined {
  try {
    return new Store(layout);
  } catch (error) {
    if (!(error instanceof AxiomError) || error.exit !== Exit.security) throw error;
    seen.findings.push({
      code: error.code,
      path: LOG_PATH,
      message: error.message,
      seq: 0,
      remedy: byHand(RECOVERY_HINT),
    });
    return undefined;
  }
}

function withoutState(layout: Layout, seen: Observations): Pass {
  examineFoundations(layout, seen);
  seen.unexamined.push({ path: '.', why: 'no sound event says what the store should hold' });
  return { seen };
}

function reportOf(layout: Layout, { seen, ...basis }: Pass): AuditReport {
  const findings = seen.findings
    .toSorted((a, b) => Number(b.path === LOG_PATH) - Number(a.path === LOG_PATH) || compareText(a.path, b.path))
    .map((finding) => {
      const { code, isDataset, message, seq, expected, acknowledged } = finding;
      const path = isDataset ? finding.path : layout.locate(finding.path);
      const found = finding.found ?? (!isDataset && ABOUT_CONTENTS.test(code) ? digestOfFile(path) : undefined);
      const known = { ...(expected && { expected }), ...(found && { found }), ...(acknowledged && { acknowledged }) };
      return { code, path, message, seq, ...known, remedy: describeRemedy(finding) };
    });
  const unexamined = seen.unexamined.map(({ path, why }) => ({ path: layout.locate(path), why }));
  return { ok: findings.length === 0, findings, unexamined, notes: seen.notes, ...basis };
}
