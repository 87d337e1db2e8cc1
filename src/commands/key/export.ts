import { Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { signingKeyFlag } from '../../cli/flags/signing.js';
import { createFile } from '../../store/durable.js';
import { publicKeyPem } from '../../trust/key-id.js';
import { openSigningKey } from '../../trust/signing-key.js';

export default class KeyExport extends AxiomCommand {
  static override summary = 'Write the public half of a private key, such as one in a PKCS#11 token.';
  static override examples = [
    "axiom key-export --key 'pkcs11:token=release?module-name=softhsm2' --output release.pub",
  ];
  static override flags = {
    key: signingKeyFlag,
    output: Flags.string({ summary: 'Default: standard output.', helpValue: 'FILE' }),
  };

  async run(): Promise<{ id: string; pem: string }> {
    const { flags } = await this.parse(KeyExport);
    await this.context(flags);
    const { id, publicKey } = await openSigningKey(flags.key);
    const pem = publicKeyPem(publicKey);
    if (flags.output === undefined) return this.report({ id, pem }, pem.trimEnd().split('\n'));
    createFile(flags.output, pem);
    return this.report({ id, pem }, `Wrote the public key ${id} to ${flags.output}.`);
  }
}
