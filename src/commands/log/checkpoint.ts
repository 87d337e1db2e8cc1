import { verifiedCheckpoint } from '../../audit/log/verified-checkpoint.js';
import { AxiomCommand } from '../../cli/base-command.js';
import { type CheckpointSummary, linesOfText, summarizeCheckpoint } from '../../cli/output/checkpoint.js';
import { outputFlag, writeOutput } from '../../cli/output/file.js';
import { plural } from '../../validation/text.js';

export default class LogCheckpoint extends AxiomCommand {
  static override summary = 'Verify the log, and write its signed checkpoint, to keep where this machine cannot reach.';
  static override examples = ['axiom log checkpoint --output monday.checkpoint'];
  static override flags = { output: outputFlag };

  async run(): Promise<CheckpointSummary> {
    const { flags } = await this.parse(LogCheckpoint);
    const { layout, reporter } = await this.context(flags);
    const summary = summarizeCheckpoint(await verifiedCheckpoint(layout, reporter));
    if (flags.output === undefined) return this.report(summary, linesOfText(summary.checkpoint));
    await writeOutput(layout, flags.output, [summary.checkpoint]);
    return this.report(summary, `Wrote a checkpoint of ${plural(summary.size, 'event')} to ${flags.output}.`);
  }
}
