import { Args } from '@oclif/core';

import { MutatingCommand } from '../../cli/mutating-command.js';
import { mutate } from '../../operations/mutate.js';
import { forgetSender } from '../../operations/zfs/receive-stream.js';
import { formatSize } from '../../system/sizes.js';

export default class ReplicateForget extends MutatingCommand {
  static override summary = "Drop the copy that a sender's incremental streams build on. Its packages stay.";
  static override examples = ['axiom replicate forget build.example.org/store'];
  static override args = {
    origin: Args.string({ description: 'As `axiom replicate list` shows it.', required: true }),
  };

  async run(): Promise<{ origin: string; freed_bytes: number }> {
    const { args, flags } = await this.parse(ReplicateForget);
    const context = await this.writeContext(flags);
    await this.confirm(flags, `Drop the copy from ${args.origin}? Its next stream has to be a full one.`);
    const { freedBytes } = await mutate(context, (change) => forgetSender(change, args.origin), { urgent: true });
    return this.report(
      { origin: args.origin, freed_bytes: freedBytes },
      `Dropped the copy from ${args.origin}, freeing ${formatSize(freedBytes)}.`,
    );
  }
}
