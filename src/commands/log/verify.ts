import { withLogSource } from '../../audit/log/open-source.js';
import { describeReport, type LogReport } from '../../audit/log/report.js';
import { verifyLog } from '../../audit/log/verify.js';
import { AxiomCommand } from '../../cli/base-command.js';
import { readVerification, sourceArg, verificationFlags } from '../../cli/flags/verification.js';
import { nodeCrypto } from '../../crypto/node.js';

export default class LogVerify extends AxiomCommand {
  static override summary = 'Check that a log is what its key signed, and name the first event that is not.';
  static override examples = [
    'axiom log verify',
    'axiom log verify web1.jsonl --key log.pub --checkpoint monday.checkpoint --full',
    'axiom log verify https://logs.example.org/web1 --key log.pub --witness witness.vkey',
  ];
  static override args = { source: sourceArg };
  static override flags = verificationFlags;

  async run(): Promise<LogReport> {
    const { args, flags } = await this.parse(LogVerify);
    const context = await this.context(flags);
    const options = await readVerification(context, flags);
    const report = await withLogSource(
      args.source,
      context.layout,
      (log) => verifyLog(nodeCrypto, log, options),
      flags,
    );
    return this.verdict(report, describeReport(report));
  }
}
