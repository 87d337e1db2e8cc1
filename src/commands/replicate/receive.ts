import { Args, Flags } from '@oclif/core';

import { allowUnsignedFlag } from '../../cli/flags/common.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import { describeImports } from '../../cli/output/imports.js';
import { type Received, receiveStream } from '../../operations/zfs/receive-stream.js';

export default class ReplicateReceive extends MutatingCommand {
  static override summary = "Check a signed ZFS stream, and import its packages under this store's keys and policy.";
  static override examples = ['axiom replicate receive monday.zfs'];
  static override args = {
    file: Args.string({ description: 'The stream. FILE.sig has to lie beside it.', required: true }),
  };
  static override flags = {
    only: Flags.string({
      summary: 'Import only the packages of this name. Repeat it for more.',
      helpValue: 'NAME',
      multiple: true,
      multipleNonGreedy: true,
    }),
    'allow-unsigned': allowUnsignedFlag,
  };

  async run(): Promise<Received> {
    const { args, flags } = await this.parse(ReplicateReceive);
    const context = await this.writeContext(flags);
    const received = await receiveStream(context, args.file, {
      only: flags.only,
      allowUnsigned: Boolean(flags['allow-unsigned']),
    });
    return this.report(
      received,
      describeImports(received.packages),
      `Received ${received.name} from ${received.origin}, signed by ${received.key_id}.`,
    );
  }
}
