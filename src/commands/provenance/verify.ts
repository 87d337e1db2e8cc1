import { Args } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { describeRebuild, rebuildFlags, rebuildOptions } from '../../cli/flags/build.js';
import { variadic } from '../../cli/flags/common.js';
import { describeBuild, describeVerification } from '../../cli/output/verdicts.js';
import { type Verification, verifyProvenance } from '../../operations/packages/verify.js';
import { inputError } from '../../system/errors.js';

export default class ProvenanceVerify extends AxiomCommand {
  static override summary = "Check that a package's provenance is true, signed by a trusted key, and within policy.";
  static override examples = ['axiom verify-provenance bash', 'axiom verify-provenance hello --rebuild'];
  static override strict = false;
  static override args = {
    package: Args.string({ description: 'Stored packages, directories or archives. Default: all that are stored.' }),
  };
  static override flags = rebuildFlags;

  async run(): Promise<Verification> {
    const { argv, flags } = await this.parse(ProvenanceVerify);
    const context = await this.context(flags);
    const targets = variadic(argv);
    if (!flags.rebuild) {
      const { verification } = await verifyProvenance(context, targets, 'proven');
      return this.verdict(verification, describeVerification(verification, describeBuild));
    }
    const [target, ...others] = targets;
    if (target === undefined || others.length > 0) {
      throw inputError('usage', '--rebuild takes one package', 'Name a stored package.');
    }
    const { verifyByRebuilding } = await import('../../operations/build/verify-rebuild.js');
    const result = await verifyByRebuilding(context, target, rebuildOptions(flags));
    const rebuilt = result.rebuild ? `${target}: ${describeRebuild(result.rebuild)}` : [];
    return this.verdict(result, rebuilt, describeVerification(result, describeBuild));
  }
}
