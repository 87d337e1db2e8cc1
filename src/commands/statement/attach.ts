import { Args, Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { certificateFlag } from '../../cli/flags/signing.js';
import { type Signed, signPackage } from '../../operations/packages/sign.js';
import { absentKey } from '../../operations/packages/sign-offline.js';
import { readCertificate } from '../../trust/certificate-file.js';
import { readPublicKey } from '../../trust/public-key-file.js';

export default class StatementAttach extends AxiomCommand {
  static override summary = 'Check a signature made elsewhere, and add it to the package.';
  static override examples = ['axiom statement attach hello hello.sig --public-key mykey.pub'];
  static override args = {
    dir: Args.string({ description: 'The package directory.', required: true }),
    signature: Args.string({ description: 'A file with the 64 bytes, raw or in base64.', required: true }),
  };
  static override flags = {
    'public-key': Flags.string({ summary: "The signer's public key.", helpValue: 'FILE', required: true }),
    cert: certificateFlag,
  };

  async run(): Promise<Signed> {
    const { args, flags } = await this.parse(StatementAttach);
    const { reporter } = await this.context(flags);
    const key = absentKey(readPublicKey(flags['public-key']), args.signature);
    const signed = await signPackage(args.dir, { key, certificate: readCertificate(flags.cert) }, reporter);
    return this.report(signed, `Attached the signature of key ${signed.key_id} to ${signed.name} ${signed.version}.`);
  }
}
