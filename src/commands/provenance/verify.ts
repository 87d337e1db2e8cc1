import { Args } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { variadic } from '../../cli/flags.js';
import { describeBuild, describeVerification } from '../../cli/package-verdicts.js';
import { type Verification, verifyProvenance } from '../../operations/verify-packages.js';

export default class ProvenanceVerify extends AxiomCommand {
  static override summary = "Check that a package's provenance is true, signed by a trusted key, and within policy.";
  static override examples = ['axiom verify-provenance bash', 'axiom verify-provenance ./hello'];
  static override strict = false;
  static override args = {
    package: Args.string({ description: 'Stored packages, directories or archives. Default: all that are stored.' }),
  };

  async run(): Promise<Verification> {
    const { argv, flags } = await this.parse(ProvenanceVerify);
    const context = await this.context(flags);
    const { verification } = await verifyProvenance(context, variadic(argv), 'proven');
    return this.verdict(verification, describeVerification(verification, describeBuild));
  }
}
