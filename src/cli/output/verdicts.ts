import { describeCoverage, describeFinding, describeRemarks, type LogReport } from '../../audit/log/report.js';
import { packageLabel } from '../../events/catalogue/packages.js';
import type { CheckedPackage, Verification } from '../../operations/packages/verify.js';
import type { Signer } from '../../trust/key-record.js';
import { plural } from '../../validation/text.js';
import { formatTime } from '../../validation/time.js';

const MOST_FINDINGS_SHOWN = 20;

export function describeSigner({ key_id, root }: Signer): string {
  return root ? `${key_id} (release ${root.release} of root ${root.key_id})` : key_id;
}

export function describeSignatures({ signers = [] }: CheckedPackage): string {
  return signers.length === 0
    ? 'unsigned: only its contents were checked'
    : `signed by ${signers.map(describeSigner).join(', ')}`;
}

export function describeBuild({ provenance }: CheckedPackage): string {
  if (!provenance) return 'nothing is required of it';
  const { builder, built_at, signer } = provenance;
  const build = `built on ${builder}${built_at ? ` at ${formatTime(built_at)}` : ''}`;
  return signer ? `${build}, signed by ${describeSigner(signer)}` : `claims to be ${build}`;
}

/** A line for each package, what is wrong with it below that, and the totals. */
export function describeVerification(
  { packages, findings }: Verification,
  describe: (checked: CheckedPackage) => string,
): string[] {
  const lines = packages.flatMap((checked) => {
    const label = checked.stored ? packageLabel(checked) : `${packageLabel(checked)} at ${checked.path}`;
    const notes = checked.notes.map((note) => `          note: ${note}`);
    if (checked.ok) return [`ok      ${label}: ${describe(checked)}`, ...notes];
    const own = findings.filter(({ id, path }) => id === checked.id && `${path}/`.startsWith(`${checked.path}/`));
    const more = own.length - MOST_FINDINGS_SHOWN;
    return [
      `FAILED  ${label}`,
      ...own
        .slice(0, MOST_FINDINGS_SHOWN)
        .flatMap(({ code, message, expected, found }) => [
          `          ${message} [${code}]`,
          ...(found ? [`            expected ${expected}`, `            found    ${found}`] : []),
        ]),
      ...(more > 0 ? [`          and ${more} more, which --json lists`] : []),
    ];
  });
  const failed = packages.filter(({ ok }) => !ok).length;
  const total = plural(packages.length, 'package');
  if (failed === 0) return [...lines, `Checked ${total}: none failed.`];
  return [...lines, `Checked ${total}: ${failed} failed.`, ...new Set(findings.map(({ hint }) => hint))];
}

/** What `verify` found in the log that it took the packages' listings and signers from. */
export function describeJudgedLog(log: LogReport): string[] {
  const coverage = {
    covered: ["the packages' files and signatures"],
    uncovered: ['environments and the rest of the store (see `axiom audit`)', 'extended attributes', 'anchors'],
  };
  return [
    ...(log.ok ? [] : [`FAILED: ${plural(log.findings.length, 'finding')} in the log.`]),
    ...log.findings.map((finding) => `  ${describeFinding(finding)}`),
    ...describeRemarks(log),
    describeCoverage(log, coverage),
  ];
}
