import { Flags } from '@oclif/core';

import { verifiedCheckpoint } from '../../audit/log/verified-checkpoint.js';
import { AxiomCommand } from '../../cli/base-command.js';
import { type CheckpointSummary, summarizeCheckpoint } from '../../cli/output/checkpoint.js';
import { writeOutput } from '../../cli/output/file.js';
import { configuredWitnesses, cosign } from '../../operations/log/cosign.js';
import { statOf } from '../../store/durable.js';
import { assertMayWrite, currentUid } from '../../store/ownership.js';
import { plural } from '../../validation/text.js';

export default class LogCosign extends AxiomCommand {
  static override summary = "Have the witnesses in etc/witnesses.yaml cosign the log's checkpoint.";
  static override examples = ['axiom log cosign', 'axiom log cosign --output cosigned.checkpoint'];
  static override flags = {
    output: Flags.string({
      char: 'o',
      summary: 'Also write the cosigned checkpoint here. With this, any user may run the command.',
      helpValue: 'FILE',
    }),
  };

  async run(): Promise<CheckpointSummary & { witnesses: string[] }> {
    const { flags } = await this.parse(LogCosign);
    const context = await this.context(flags);
    const { layout } = context;
    const keep = flags.output === undefined || statOf(layout.root)?.uid === currentUid();
    if (keep) assertMayWrite(layout);
    const configuration = configuredWitnesses(layout);
    await verifiedCheckpoint(layout, context.reporter);
    const { checkpoint, witnesses } = await cosign(context, configuration, { keep });
    const summary = summarizeCheckpoint(checkpoint);
    if (flags.output !== undefined) await writeOutput(layout, flags.output, [summary.checkpoint]);
    return this.report({ ...summary, witnesses }, `${witnesses.join(', ')} cosigned ${plural(summary.size, 'event')}.`);
  }
}
