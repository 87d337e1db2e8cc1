import { Args, Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { signingKeyFlag } from '../../cli/flags/signing.js';
import { signStatement, type Statement } from '../../operations/packages/sign-offline.js';
import { openSigningKey } from '../../trust/signing-key.js';

export default class StatementSign extends AxiomCommand {
  static override summary = 'Sign a statement, as `openssl pkeyutl -sign -rawin` does.';
  static override examples = ['axiom statement sign hello.statement --key mykey.priv --output hello.sig'];
  static override args = { file: Args.string({ description: 'What `statement write` wrote.', required: true }) };
  static override flags = {
    key: signingKeyFlag,
    output: Flags.string({ summary: 'The signature to write.', helpValue: 'FILE', required: true }),
  };

  async run(): Promise<Statement> {
    const { args, flags } = await this.parse(StatementSign);
    await this.context(flags);
    const signed = signStatement(args.file, await openSigningKey(flags.key), flags.output);
    return this.report(signed, `Signed package ${signed.id} with key ${signed.key_id}.`);
  }
}
