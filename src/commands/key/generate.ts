import { Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { type GeneratedKey, generateKey } from '../../operations/keys/generate.js';
import { inputError } from '../../system/errors.js';
import { obtainNewPassphrase, PASSPHRASE_VARIABLE } from '../../trust/secrets.js';

export default class KeyGenerate extends AxiomCommand {
  static override summary = 'Make an Ed25519 signing key.';
  static override examples = ['axiom key-generate --output mykey', 'axiom key-generate --output root --passphrase'];
  static override flags = {
    output: Flags.string({ summary: 'Write NAME.priv and NAME.pub. Default: in ~/.axiom/keys.', helpValue: 'NAME' }),
    passphrase: Flags.boolean({ summary: `Encrypt it with a passphrase, typed or in ${PASSPHRASE_VARIABLE}.` }),
  };

  async run(): Promise<GeneratedKey> {
    const { flags } = await this.parse(KeyGenerate);
    await this.context(flags);
    if (flags.output !== undefined && /(^|\/)\.{0,2}$/.test(flags.output)) {
      throw inputError('usage', '--output needs a name for the files', 'Write it as mykey or keys/mykey.');
    }
    const key = generateKey(flags.output, flags.passphrase ? await obtainNewPassphrase() : undefined);
    return this.report(key, [
      `Made key ${key.id}.`,
      `  ${key.private_key_file}  (keep it secret)`,
      `  ${key.public_key_file}   (share it, and trust it with \`axiom key-add\`)`,
    ]);
  }
}
