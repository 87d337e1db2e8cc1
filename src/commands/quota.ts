import { Args } from '@oclif/core';

import { MutatingCommand } from '../cli/mutating-command.js';
import { fields } from '../cli/output/table.js';
import { mutate } from '../operations/mutate.js';
import { changeQuota, parseQuota, readUsage, type Usage } from '../operations/zfs/quota.js';
import { formatSize } from '../system/sizes.js';
import { describeQuota } from '../zfs/quota.js';

export default class Quota extends MutatingCommand {
  static override summary = 'Show or set how much the packages of a ZFS store and their snapshots may take.';
  static override examples = ['axiom quota', 'axiom quota 100G', 'axiom quota none'];
  static override args = { size: Args.string({ description: 'The new quota, such as 100G, or none.' }) };

  async run(): Promise<Usage> {
    const { args, flags } = await this.parse(Quota);
    const context = await (args.size === undefined ? this.context(flags) : this.writeContext(flags));
    if (args.size !== undefined) {
      const bytes = parseQuota(args.size, 'the quota');
      await mutate(context, (change) => changeQuota(change, bytes), { urgent: true });
    }
    const usage = readUsage(context.layout);
    const size = (bytes?: number): string | undefined => (bytes === undefined ? undefined : formatSize(bytes));
    return this.report(
      usage,
      fields({
        Quota: describeQuota(usage.quota_bytes),
        Used: size(usage.used_bytes),
        'By snapshots alone': size(usage.snapshot_bytes),
        Available: size(usage.available_bytes),
      }),
    );
  }
}
