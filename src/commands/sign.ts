import { Args } from '@oclif/core';

import { AxiomCommand } from '../cli/base-command.js';
import { variadic } from '../cli/flags/common.js';
import { certificateFlag, signingKeyFlag } from '../cli/flags/signing.js';
import { type Signed, signPackage } from '../operations/packages/sign.js';
import { readCertificate } from '../trust/certificate-file.js';
import { openSigningKey } from '../trust/signing-key.js';

export default class Sign extends AxiomCommand {
  static override summary = "Add a signature to a package directory's signature.yaml.";
  static override description = 'To keep the key on a machine that never sees the package, see `axiom help statement`.';
  static override examples = [
    'axiom sign hello --key mykey.priv',
    'axiom sign packages/* --key release.priv --cert release.cert',
    "axiom sign hello --key 'pkcs11:token=release;object=key1?module-name=softhsm2'",
  ];
  static override strict = false;
  static override args = { dir: Args.string({ description: 'Package directories.', required: true }) };
  static override flags = { key: signingKeyFlag, cert: certificateFlag };

  async run(): Promise<Signed[]> {
    const { argv, flags } = await this.parse(Sign);
    const { reporter } = await this.context(flags);
    const signatory = { certificate: readCertificate(flags.cert), key: await openSigningKey(flags.key) };
    const results: Signed[] = [];
    for (const directory of variadic(argv)) {
      const signed = await signPackage(directory, signatory, reporter);
      const count = signed.signed_by.length > 1 ? ` It now has ${signed.signed_by.length} signatures.` : '';
      results.push(this.report(signed, `Signed ${signed.name} ${signed.version} with key ${signed.key_id}.${count}`));
    }
    return results;
  }
}
