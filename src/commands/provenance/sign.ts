import { Args } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { certificateFlag, signingKeyFlag } from '../../cli/flags/signing.js';
import { type Signed, signProvenance } from '../../operations/packages/sign.js';
import { readCertificate } from '../../trust/certificate-file.js';
import { openSigningKey } from '../../trust/signing-key.js';

export default class ProvenanceSign extends AxiomCommand {
  static override summary = "Fill in the output of a package's provenance.yaml, and sign it.";
  static override examples = ['axiom provenance-sign hello --key builder.priv'];
  static override args = { dir: Args.string({ description: 'A package directory.', required: true }) };
  static override flags = { key: signingKeyFlag, cert: certificateFlag };

  async run(): Promise<Signed> {
    const { args, flags } = await this.parse(ProvenanceSign);
    const { reporter } = await this.context(flags);
    const signatory = { certificate: readCertificate(flags.cert), key: await openSigningKey(flags.key) };
    const signed = await signProvenance(args.dir, signatory, reporter);
    return this.report(signed, `Signed the provenance of ${signed.name} ${signed.version} with key ${signed.key_id}.`);
  }
}
