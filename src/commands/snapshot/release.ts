import { holdArguments } from '../../cli/flags/snapshots.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import { mutate } from '../../operations/mutate.js';
import { releaseSnapshot, type SnapshotSummary } from '../../operations/zfs/snapshots.js';

export default class SnapshotRelease extends MutatingCommand {
  static override summary = 'Take a hold off a snapshot.';
  static override examples = ['axiom snapshot release release axiom:production'];
  static override args = holdArguments;

  async run(): Promise<SnapshotSummary> {
    const { args, flags } = await this.parse(SnapshotRelease);
    const context = await this.writeContext(flags);
    const { result } = await mutate(context, (change) => releaseSnapshot(change, args.snapshot, args.tag), {
      urgent: true,
    });
    return this.report(result, `Released the hold ${args.tag} on the snapshot ${result.name}.`);
  }
}
