import { storedKeyArg } from '../../cli/flags/signing.js';
import { dryRunFlag, MutatingCommand } from '../../cli/mutating-command.js';
import { packageLabel } from '../../events/catalogue/packages.js';
import { type Revocation, revokeKey } from '../../operations/keys/trust-store.js';
import { assertWritable } from '../../operations/write-path/write-path.js';
import { abridge } from '../../validation/text.js';

export default class KeyRevoke extends MutatingCommand {
  static override summary = 'Declare a key compromised, for good, with all that rests on it.';
  static override description =
    'It also reaches the release keys that this key certified, and works on the id of a key that was never added.';
  static override examples = ['axiom key-revoke 3B6A27BCCEB6A42D --reason "laptop stolen"'];
  static override args = { id: storedKeyArg };
  static override flags = { 'dry-run': dryRunFlag };

  async run(): Promise<Revocation> {
    const { args, flags } = await this.parse(KeyRevoke);
    const context = await this.context(flags);
    const options = { urgent: true, emergency: true };
    if (!flags['dry-run']) assertWritable(context, options);
    await this.confirm(flags, `Revoke key ${args.id}? This cannot be undone.`);
    const { result } = await this.apply(context, flags, (change) => revokeKey(change, args.id), options);
    const { id, changed, packages, environments } = result;
    const verb = flags['dry-run'] ? 'Would revoke' : 'Revoked';
    const lines = [changed ? `${verb} key ${id}.` : `Key ${id} is already revoked.`];
    if (packages.length > 0) {
      lines.push(`Unusable until imported with a good signature: ${abridge(packages.map(packageLabel))}.`);
    }
    if (environments.length > 0) {
      lines.push(`These environments still hold them: ${abridge(environments.map(({ name }) => name))}.`);
    }
    return this.report(result, lines, `\`axiom impact --key ${id}\` shows all that it ever touched.`);
  }
}
