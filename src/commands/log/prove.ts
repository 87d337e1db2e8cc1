import { Args, Flags } from '@oclif/core';

import { proveEvent } from '../../audit/log/prove.js';
import { AxiomCommand } from '../../cli/base-command.js';
import { linesOfText } from '../../cli/output/checkpoint.js';
import { outputFlag, writeOutput } from '../../cli/output/file.js';
import { formatProof } from '../../events/tlog/proof.js';
import { readStore } from '../../store/store.js';
import { parseInteger } from '../../validation/numbers.js';

export default class LogProve extends AxiomCommand {
  static override summary = 'Write a proof that one event is in the log, which shows nothing of the others.';
  static override examples = ['axiom log prove 42 --output 42.tlog-proof --record 42.record'];
  static override args = { seq: Args.string({ description: "The event's number.", required: true }) };
  static override flags = {
    output: outputFlag,
    record: Flags.string({
      summary: "Also write the event's record, which checking the proof takes.",
      helpValue: 'FILE',
    }),
  };

  async run(): Promise<{ seq: number; size: number; proof: string; record: string }> {
    const { args, flags } = await this.parse(LogProve);
    const { layout } = await this.context(flags);
    const seq = parseInteger(args.seq, 'SEQ', 0);
    const { proof, record } = readStore(layout, (store) => proveEvent(store, seq));
    const result = { seq, size: proof.checkpoint.size, proof: formatProof(proof), record };
    if (flags.record !== undefined) await writeOutput(layout, flags.record, [`${record}\n`]);
    if (flags.output === undefined) return this.report(result, linesOfText(result.proof));
    await writeOutput(layout, flags.output, [result.proof]);
    return this.report(
      result,
      `Wrote the proof that event ${seq} is one of ${result.size} to ${flags.output}.`,
      '`axiom log verify-proof` checks it against the record (--record writes that) and log/log.pub.',
    );
  }
}
