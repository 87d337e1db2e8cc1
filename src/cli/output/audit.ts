import type { AuditReport } from '../../audit/audit.js';
import { describeAnchors } from '../../audit/log/report.js';
import type { Layout } from '../../store/layout.js';
import { plural } from '../../validation/text.js';

/** Findings under the step that puts them right, then the verdict and what it rests on. */
export function describeAudit({ ok, findings, unexamined, notes, log }: AuditReport, { root }: Layout): string[] {
  const short = (path: string): string => (path.startsWith(`${root}/`) ? path.slice(root.length + 1) : path);
  const remedies = [...new Set(findings.map(({ remedy }) => remedy))];
  const extent = unexamined.length > 0 ? ', as far as it could be examined' : '';
  return [
    ...remedies.flatMap((remedy) => [
      ...findings
        .filter((finding) => finding.remedy === remedy)
        .map(({ path, message, code, seq }) => `${short(path)}: ${message} [${code}, event ${seq}]`),
      `  -> ${remedy}`,
      '',
    ]),
    ok
      ? `No findings: ${root} is what its ${plural(log?.events ?? 0, 'event says', 'events say')}${extent}.`
      : `FAILED: ${plural(findings.length, 'finding')} in ${root}.`,
    ...unexamined.map(({ path, why }) => `Not examined: ${short(path)}: ${why}.`),
    ...notes,
    ...(log ? [...log.warnings.map(({ message }) => `Note: ${message}.`), ...describeAnchors(log)] : []),
  ];
}
