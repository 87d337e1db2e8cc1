import { Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { fields } from '../../cli/output/table.js';
import { describeBuild, describeVerification } from '../../cli/output/verdicts.js';
import { type Verification, verifyProvenance } from '../../operations/packages/verify.js';
import { readPolicyFile } from '../../store/policy-file.js';
import type { Policy } from '../../trust/policy-schema.js';

export default class ProvenancePolicy extends AxiomCommand {
  static override summary = 'Show the policy, or check the provenance of every stored package against it.';
  static override examples = ['axiom provenance-policy', 'axiom provenance-policy --check'];
  static override flags = { check: Flags.boolean({ summary: 'List each violation, and exit 3 if there is one.' }) };

  async run(): Promise<Policy | Verification> {
    const { flags } = await this.parse(ProvenancePolicy);
    const context = await this.context(flags);
    if (flags.check) {
      const { verification } = await verifyProvenance(context, [], 'compliant');
      return this.verdict(verification, describeVerification(verification, describeBuild));
    }
    const { policy, path } = readPolicyFile(context.layout);
    const origin = path ? `From ${path}:` : `There is no policy.yaml in ${context.layout.etc}, so:`;
    return this.report(policy, origin, describePolicy(policy));
  }
}

function describePolicy({ signatures, provenance }: Policy): string[] {
  const among = (keys?: string[]): string => (keys ? ` (keys ${keys.join(', ')})` : '');
  const rules = signatures.rules.map((rule) => `${rule.threshold} for ${rule.packages.join(', ')}${among(rule.keys)}`);
  return fields({
    'Signers needed': [...rules, `${signatures.threshold}${rules.length > 0 ? ' for the rest' : ''}`].join('; '),
    '--allow-unsigned': signatures.allow_unsigned ? 'allowed where one signer is needed' : 'forbidden',
    Provenance: provenance.require ? 'required' : 'optional',
    'Its signature': provenance.require_signature ? 'required' : 'optional',
    Builders: provenance.trusted_builders?.map(({ host, keys }) => host + among(keys)).join(', ') ?? 'any',
    'Age of a build': provenance.max_age_days ? `at most ${provenance.max_age_days} days` : 'any',
  });
}
