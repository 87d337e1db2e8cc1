import { Flags } from '@oclif/core';

import type { RowDifference } from '../../audit/log/compare-rows.js';
import { readVerification, verificationFlags } from '../../cli/flags/verification.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import { columns } from '../../cli/output/table.js';
import { describeEvent } from '../../events/catalogue.js';
import { countRows, rebuildProjections } from '../../operations/log/rebuild.js';
import { plural } from '../../validation/text.js';

export default class LogRebuild extends MutatingCommand {
  static override summary = 'Verify the log, and make every projection and the Merkle tree from it again.';
  static override examples = ['axiom log rebuild', 'axiom log rebuild --key log.pub --checkpoint monday.checkpoint'];
  static override flags = {
    ...verificationFlags,
    'accept-truncation': Flags.boolean({
      summary: 'Go on from a log that has lost its last events, and record the loss.',
    }),
  };

  async run(): Promise<{ rows_corrected: number; differences: RowDifference[] }> {
    const { flags } = await this.parse(LogRebuild);
    const context = await this.writeContext(flags);
    const options = { ...(await readVerification(context, flags)), acceptTruncation: flags['accept-truncation'] };
    const { differences, events } = await rebuildProjections(context, options);
    const rows_corrected = countRows(differences);
    const byTable = [...new Set(differences.map(({ table }) => table))].map((name) => [
      `  ${name}`,
      plural(countRows(differences.filter(({ table }) => table === name)), 'row'),
    ]);
    const outcome =
      rows_corrected === 0
        ? `The projections already match the log.${events.length === 0 ? ' Nothing was changed.' : ''}`
        : `Rebuilt the projections from the log, correcting ${plural(rows_corrected, 'row')}:`;
    const others = events.filter(({ type }) => type !== 'projections.rebuilt');
    return this.report(
      { rows_corrected, differences },
      outcome,
      columns(byTable),
      others.map((event) => `Event ${event.seq} ${describeEvent(event)}.`),
    );
  }
}
