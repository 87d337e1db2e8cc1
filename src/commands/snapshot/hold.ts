import { holdArguments } from '../../cli/flags/snapshots.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import { mutate } from '../../operations/mutate.js';
import { holdSnapshot, type SnapshotSummary } from '../../operations/zfs/snapshots.js';

export default class SnapshotHold extends MutatingCommand {
  static override summary = 'Keep a snapshot from being destroyed, by Axiom or by zfs.';
  static override examples = ['axiom snapshot hold release', 'axiom snapshot hold release axiom:production'];
  static override args = holdArguments;

  async run(): Promise<SnapshotSummary> {
    const { args, flags } = await this.parse(SnapshotHold);
    const context = await this.writeContext(flags);
    const { result } = await mutate(context, (change) => holdSnapshot(change, args.snapshot, args.tag));
    return this.report(result, `The snapshot ${result.name} has the hold ${args.tag}.`);
  }
}
