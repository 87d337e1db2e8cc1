import { Flags } from '@oclif/core';

import { storedKeyArg } from '../../cli/flags/signing.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import { type ChangedKey, deprecateKey } from '../../operations/keys/trust-store.js';
import { mutate } from '../../operations/mutate.js';
import { formatTime, parseTime } from '../../validation/time.js';

export default class KeyDeprecate extends MutatingCommand {
  static override summary = 'Warn of a key on every import, and refuse it from a date.';
  static override examples = ['axiom key-deprecate 3B6A27BCCEB6A42D --until "in 90 days"'];
  static override args = { id: storedKeyArg };
  static override flags = {
    until: Flags.string({ summary: 'When to start refusing it. Default: once it is removed.', helpValue: 'DATE' }),
  };

  async run(): Promise<ChangedKey> {
    const { args, flags } = await this.parse(KeyDeprecate);
    const context = await this.writeContext(flags);
    const until = flags.until === undefined ? undefined : parseTime(flags.until, '--until', new Date());
    const { result: key } = await mutate(context, (change) => deprecateKey(change, args.id, until));
    const end = key.until ? `, and refuse it from ${formatTime(key.until)}` : '';
    return this.report(key, `Key ${key.id} (${key.name}) is deprecated. Imports warn of it${end}.`);
  }
}
