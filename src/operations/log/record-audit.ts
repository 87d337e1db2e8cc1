import type { AuditReport } from '../../audit/audit.js';
import { auditError } from '../../audit/errors.js';
import { toAxiomError } from '../../system/errors.js';
import type { Context } from '../context.js';
import { mutate } from '../mutate.js';
import type { Change } from '../write-path/change.js';

/**
 * Puts a verdict and its findings in the log, and returns the event's number. A damaged store is when that matters
 * most, so nothing but a fault of the log stops it, and such a failure does not hide the verdict.
 */
export async function recordAudit(context: Context, report: AuditReport): Promise<number | undefined> {
  try {
    // An edited policy is one of the findings, and recording it as a change would put it in force.
    const options = { urgent: true, emergency: true, keepConfiguration: true };
    return (await mutate(context, (change) => emitVerdict(change, report), options)).result;
  } catch (error) {
    const { code, message } = toAxiomError(error);
    if (report.ok || code === 'interrupted') throw error;
    context.reporter.warn(`the verdict could not be recorded: ${message}. Keep the output of --json instead`);
    return undefined;
  }
}

function emitVerdict(change: Change, { ok, compared_with, unexamined, ...report }: AuditReport): number {
  if (compared_with === undefined)
    throw auditError('moment_not_found', 'not even the first event is sound', 'Run `axiom log verify`.');
  const findings = report.findings.map(({ code, path, message, seq, expected, found }) => ({
    code,
    path,
    message,
    seq,
    expected,
    found,
  }));
  const blobs = { report: change.addJsonBlob({ findings, unexamined }) };
  return change.emit({ type: 'audit.recorded', data: { ok, findings: findings.length, compared_with, blobs } }).seq;
}
