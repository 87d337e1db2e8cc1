import { Args, Flags } from '@oclif/core';

import { AxiomCommand } from '../cli/base-command.js';
import { variadic } from '../cli/flags/common.js';
import { judgingFlags, readJudging } from '../cli/flags/verification.js';
import { describeJudgedLog, describeSignatures, describeVerification } from '../cli/output/verdicts.js';
import { type Verification, verifyPackages, verifyWithKeys } from '../operations/packages/verify.js';
import { inputError } from '../system/errors.js';

export default class Verify extends AxiomCommand {
  static override summary = "Check packages' contents and signatures.";
  static override description =
    'A stored package is checked against the verified log. A directory or archive is checked as import would check it.';
  static override examples = ['axiom verify', 'axiom verify jq@1.7.1', 'axiom verify ./jq.tar.zst --key root.pub'];
  static override strict = false;
  static override args = {
    package: Args.string({ description: 'Stored packages, directories or archives. Default: all that are stored.' }),
  };
  static override flags = {
    key: Flags.string({
      summary: 'Check paths against this public key, and use no store. May be repeated.',
      helpValue: 'FILE',
      multiple: true,
      multipleNonGreedy: true,
      exclusive: ['policy', 'accept'],
    }),
    ...judgingFlags,
  };

  async run(): Promise<Verification> {
    const { argv, flags } = await this.parse(Verify);
    const context = await this.context(flags);
    const targets = variadic(argv);
    if (flags.key && targets.length === 0)
      throw inputError('usage', '--key needs a path', 'Name a directory or archive.');
    const result = await (flags.key
      ? verifyWithKeys(context, targets, flags.key)
      : verifyPackages(context, targets, readJudging(flags)));
    return this.verdict(
      result,
      describeVerification(result, describeSignatures),
      result.log ? describeJudgedLog(result.log) : [],
    );
  }
}
