import { storedKeyArg } from '../../cli/flags/signing.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import { type ChangedKey, removeKey } from '../../operations/keys/trust-store.js';
import { mutate } from '../../operations/mutate.js';

export default class KeyRemove extends MutatingCommand {
  static override summary = 'Stop admitting what a key signs. Stored packages stay valid.';
  static override description = 'If the key may be in the wrong hands, use `axiom key-revoke` instead.';
  static override examples = ['axiom key-remove 3B6A27BCCEB6A42D --reason "replaced by release-2027"'];
  static override args = { id: storedKeyArg };

  async run(): Promise<ChangedKey> {
    const { args, flags } = await this.parse(KeyRemove);
    const context = await this.writeContext(flags);
    const { result: key } = await mutate(context, (change) => removeKey(change, args.id), { urgent: true });
    const line = key.changed
      ? `Removed key ${key.id} (${key.name}). The stored packages that it signed stay valid.`
      : `Key ${key.id} is already ${key.status}.`;
    return this.report(key, line);
  }
}
