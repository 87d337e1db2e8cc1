import { Args } from '@oclif/core';

import { MutatingCommand } from '../../cli/mutating-command.js';
import { mutate } from '../../operations/mutate.js';
import { createSnapshot, type SnapshotSummary } from '../../operations/zfs/snapshots.js';

export default class SnapshotCreate extends MutatingCommand {
  static override summary = "Take a ZFS snapshot of the store's packages, which gc will leave alone.";
  static override examples = ['axiom snapshot create release'];
  static override args = { name: Args.string({ description: 'Its name. Default: manual-SEQ.' }) };

  async run(): Promise<SnapshotSummary> {
    const { args, flags } = await this.parse(SnapshotCreate);
    const context = await this.writeContext(flags);
    const { result } = await mutate(context, (change) => createSnapshot(change, args.name));
    return this.report(result, `Took the snapshot ${result.name} (${result.snapshot}).`);
  }
}
