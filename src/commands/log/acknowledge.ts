import { Args } from '@oclif/core';

import { integerFlag, variadic } from '../../cli/flags/common.js';
import { readVerification, verificationFlags } from '../../cli/flags/verification.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import { type Acknowledged, acknowledgeFindings } from '../../operations/log/acknowledge.js';
import { inputError } from '../../system/errors.js';

const { policy, witness, quorum, checkpoint, cosignatures, ca } = verificationFlags;

export default class LogAcknowledge extends MutatingCommand {
  static override summary = 'Record that the findings at these events are known, and why.';
  static override description =
    'The findings are still shown, and still fail every auditor who does not accept the acknowledgement.';
  static override examples = ['axiom log acknowledge 57 58 --reason "incident 42: the package was removed"'];
  static override strict = false;
  static override args = { seq: Args.string({ description: 'The events that have the findings.', required: true }) };
  static override flags = { policy, witness, quorum, checkpoint, cosignatures, ca };

  async run(): Promise<Acknowledged> {
    const { argv, flags } = await this.parse(LogAcknowledge);
    const seqs = variadic(argv).flatMap((text) => integerFlag(text, 'SEQ', 0) ?? []);
    if (!flags.reason?.trim())
      throw inputError('usage', 'an acknowledgement needs a reason', 'Say what happened with --reason TEXT.');
    const context = await this.writeContext(flags);
    const result = await acknowledgeFindings(context, seqs, await readVerification(context, flags));
    return this.report(
      result,
      `Event ${result.seq} acknowledges:`,
      result.findings.map(({ message, code }) => `  ${message} [${code}]`),
      `An auditor who accepts this adds --accept ${result.seq}, or lists this hash under accept in their policy:`,
      result.hash,
    );
  }
}
