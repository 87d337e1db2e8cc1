import { Flags } from '@oclif/core';

import { AxiomCommand } from '../../cli/base-command.js';
import { witnessNameFlag, witnessVkey } from '../../cli/flags/witness.js';
import { readPublicKey } from '../../trust/public-key-file.js';

export default class WitnessVkey extends AxiomCommand {
  static override summary = "Print a witness's verifier key, for the logs and auditors that rely on it.";
  static override examples = ['axiom witness vkey --name witness.example.org --key witness.pub'];
  static override flags = {
    name: witnessNameFlag,
    key: Flags.string({ summary: "The witness's public key.", helpValue: 'PUB', required: true }),
  };

  async run(): Promise<{ vkey: string }> {
    const { flags } = await this.parse(WitnessVkey);
    await this.context(flags);
    const vkey = witnessVkey(flags.name, readPublicKey(flags.key));
    return this.report({ vkey }, vkey);
  }
}
