import { AUDIT_COVERAGE, type AuditFinding, type AuditReport } from '../../audit/audit.js';
import { describeAcknowledgement, describeBasis, LOG_ONLY } from '../../audit/log/report.js';
import type { Layout } from '../../store/layout.js';
import { plural } from '../../validation/text.js';

/** Findings under the step that puts them right, then the verdict and what it rests on. */
export function describeAudit(
  { ok, findings, unexamined, notes, log, compared_with }: AuditReport,
  { root }: Layout,
): string[] {
  const short = (path: string): string => (path.startsWith(`${root}/`) ? path.slice(root.length + 1) : path);
  const remedies = [...new Set(findings.map(({ remedy }) => remedy))];
  const extent = unexamined.length > 0 ? ', as far as it could be examined' : '';
  return [
    ...remedies.flatMap((remedy) => [
      ...findings
        .filter((finding) => finding.remedy === remedy)
        .flatMap((finding) => [
          `${short(finding.path)}: ${finding.message} [${finding.code}, event ${finding.seq}]`,
          ...describeDetails(finding),
        ]),
      `  -> ${remedy}`,
      '',
    ]),
    ok
      ? `No findings: ${root} is what its ${plural(log?.events ?? 0, 'event says', 'events say')}${extent}.`
      : `FAILED: ${plural(findings.length, 'finding')} in ${root}.`,
    ...unexamined.map(({ path, why }) => `Not examined: ${short(path)}: ${why}.`),
    ...notes,
    ...(log ? describeBasis(log, compared_with === undefined ? LOG_ONLY : AUDIT_COVERAGE) : []),
  ];
}

function describeDetails({ expected, found, acknowledged }: AuditFinding): string[] {
  return [
    ...(expected ? [`    expected ${expected}`] : []),
    ...(found ? [`    found    ${found}`] : []),
    ...(acknowledged ? [`    ${describeAcknowledgement(acknowledged)}`] : []),
  ];
}
