import { withLogSource } from '../../audit/log/open-source.js';
import { describeReport, type LogReport } from '../../audit/log/report.js';
import { verifyLog } from '../../audit/log/verify.js';
import { exportOf } from '../../audit/log/write-export.js';
import { AxiomCommand } from '../../cli/base-command.js';
import { sourceArg, verificationFlags } from '../../cli/flags/verification.js';
import { outputFlag, writeOutput } from '../../cli/output/file.js';
import { nodeCrypto } from '../../crypto/node.js';
import { inputError } from '../../system/errors.js';
import { plural } from '../../validation/text.js';

export default class LogExport extends AxiomCommand {
  static override summary = 'Write the log and its blobs as one file, which is all that an auditor needs.';
  static override description = 'A damaged log is copied as it is, since it is evidence, and the command then exits 3.';
  static override examples = ['axiom log export --output web1.jsonl', 'axiom log export | zstd > web1.jsonl.zst'];
  static override args = { source: sourceArg };
  static override flags = { output: outputFlag, ca: verificationFlags.ca };

  async run(): Promise<Pick<LogReport, 'ok' | 'events' | 'findings'> & { output?: string }> {
    const { args, flags } = await this.parse(LogExport);
    const { layout, reporter } = await this.context(flags);
    const { output } = flags;
    if (output === undefined && this.jsonEnabled())
      throw inputError('usage', 'the export and the JSON result cannot share standard output', 'Add --output FILE.');
    const report = await withLogSource(
      args.source,
      layout,
      async (source) => {
        if (output !== undefined) await writeOutput(layout, output, exportOf(source));
        else for await (const piece of exportOf(source)) if (!(await this.write(piece))) break;
        return verifyLog(nodeCrypto, source, { reporter });
      },
      flags,
    );
    const { ok, events, findings } = report;
    if (!ok) for (const line of describeReport(report).slice(0, 1 + findings.length)) reporter.warn(line);
    const written = ok ? plural(events, 'event') : 'the damaged log, as it is,';
    return this.verdict(
      { ok, events, findings, output },
      output === undefined ? [] : `Exported ${written} to ${output}.`,
    );
  }
}
