import { Args, Flags } from '@oclif/core';

import { MutatingCommand } from '../../cli/mutating-command.js';
import { addKeyFile, type ChangedKey } from '../../operations/keys/trust-store.js';
import { PURPOSES } from '../../trust/key-record.js';
import { parseName } from '../../validation/names.js';

export default class KeyAdd extends MutatingCommand {
  static override summary = 'Trust a public key, and the release keys that it certifies.';
  static override examples = [
    'axiom key-add mykey.pub',
    'axiom key-add cache-key.pub --purpose indexes',
    'axiom key-add ~/.ssh/id_ed25519.pub --name ann',
  ];
  static override args = {
    file: Args.string({ description: 'An Ed25519 public key: PEM, OpenSSH or YAML.', required: true }),
  };
  static override flags = {
    name: Flags.string({ summary: "What to call it. Default: the file's name.", helpValue: 'NAME' }),
    purpose: Flags.option({
      options: PURPOSES,
      summary: 'Let it sign only this. Repeat the flag for more. Default: anything, or what it was limited to before.',
      multiple: true,
      multipleNonGreedy: true,
      delimiter: ',',
    })(),
  };

  async run(): Promise<ChangedKey> {
    const { args, flags } = await this.parse(KeyAdd);
    const context = await this.writeContext(flags);
    const name = flags.name === undefined ? undefined : parseName(flags.name, 'key');
    const key = await addKeyFile(context, args.file, { name, purposes: flags.purpose });
    const limit = key.purposes ? `, for ${key.purposes.join(' and ')} only` : '';
    return this.report(key, `Key ${key.id} (${key.name}) is ${key.changed ? 'now' : 'already'} trusted${limit}.`);
  }
}
