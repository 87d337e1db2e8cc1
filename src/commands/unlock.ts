import { Flags } from '@oclif/core';

import { MutatingCommand } from '../cli/mutating-command.js';
import { unlock, type Unlocked } from '../operations/setup/zfs.js';
import { plural } from '../validation/text.js';
import { PASSPHRASE_VARIABLE } from '../zfs/encryption.js';

export default class Unlock extends MutatingCommand {
  static override summary = 'Load the key of an encrypted ZFS store, and mount its datasets.';
  static override description = `A passphrase is asked for, or read from ${PASSPHRASE_VARIABLE}.`;
  static override examples = ['axiom unlock', 'axiom unlock --key-file /media/usb/axiom.key'];
  static override flags = {
    'key-file': Flags.string({ summary: 'Where the key is, if it has moved since setup.', helpValue: 'FILE' }),
    dataset: Flags.string({ summary: "The store's dataset, if this host did not set it up.", helpValue: 'POOL/NAME' }),
  };

  async run(): Promise<Unlocked> {
    const { flags } = await this.parse(Unlock);
    const context = this.describeRun(flags);
    const result = await unlock(context, { dataset: flags.dataset, keyFile: flags['key-file'] });
    await this.begin(context, flags);
    const mounted =
      result.mounted === 0 ? 'Every dataset is mounted already.' : `Mounted ${plural(result.mounted, 'dataset')}.`;
    return this.report(
      result,
      result.key_loaded ? `Loaded the key of ${result.key_dataset}.` : [],
      mounted,
      result.copy_of === undefined
        ? []
        : `This is a copy of the store on ${result.copy_of}. It can be read and verified, and not changed.`,
    );
  }
}
