import { Args } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { describeRebuild, rebuildFlags, rebuildOptions } from '../../cli/flags/build.js';
import { variadic } from '../../cli/flags/common.js';
import {
  conversionFlags,
  describeConversion,
  describeCoverage,
  readConversionFlags,
} from '../../cli/flags/conversions.js';
import { describeBuild, describeVerification } from '../../cli/output/verdicts.js';
import { type Verification, verifyProvenance } from '../../operations/packages/verify.js';
import { Exit, inputError } from '../../system/errors.js';

export default class ProvenanceVerify extends AxiomCommand {
  static override summary = "Check that a package's provenance is true, signed by a trusted key, and within policy.";
  static override examples = [
    'axiom verify-provenance bash',
    'axiom verify-provenance hello --rebuild',
    'axiom verify-provenance --rebuild --log web1.jsonl --mirror /srv/debian --keyring debian.gpg',
  ];
  static override strict = false;
  static override args = {
    package: Args.string({ description: 'Stored packages, directories or archives. Default: all that are stored.' }),
  };
  static override flags = { ...rebuildFlags, ...conversionFlags };

  async run(): Promise<Verification> {
    const { argv, flags } = await this.parse(ProvenanceVerify);
    const context = await this.context(flags);
    const targets = variadic(argv);
    if (!flags.rebuild) {
      const { verification } = await verifyProvenance(context, targets, 'proven');
      return this.verdict(verification, describeVerification(verification, describeBuild));
    }
    const { isConverted, verifyConversions } = await import('../../operations/packages/verify-conversions.js');
    if (flags.log !== undefined || flags.mirror || isConverted(context, targets)) {
      const result = await verifyConversions(context, { targets, ...(await readConversionFlags(context, flags)) });
      this.verdict(result, describeVerification(result, describeConversion), describeCoverage(result));
      // A file that no mirror has any more is no sign of tampering.
      if (!result.ok && result.findings.every(({ code }) => code === 'upstream_unavailable'))
        process.exitCode = Exit.failed;
      return result;
    }
    const [target, ...others] = targets;
    if (target === undefined || others.length > 0) {
      throw inputError(
        'usage',
        '--rebuild takes one package, unless all came from repositories',
        'Name a stored package.',
      );
    }
    const { verifyByRebuilding } = await import('../../operations/build/verify-rebuild.js');
    const result = await verifyByRebuilding(context, target, rebuildOptions(flags));
    const rebuilt = result.rebuild ? `${target}: ${describeRebuild(result.rebuild)}` : [];
    return this.verdict(result, rebuilt, describeVerification(result, describeBuild));
  }
}
