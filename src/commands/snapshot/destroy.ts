import { snapshotArgument } from '../../cli/flags/snapshots.js';
import { MutatingCommand } from '../../cli/mutating-command.js';
import { mutate } from '../../operations/mutate.js';
import { destroySnapshot, type SnapshotSummary } from '../../operations/zfs/snapshots.js';
import { formatSize } from '../../system/sizes.js';

export default class SnapshotDestroy extends MutatingCommand {
  static override summary = 'Destroy a snapshot that has no hold and no clone.';
  static override examples = ['axiom snapshot destroy release'];
  static override args = { snapshot: snapshotArgument };

  async run(): Promise<SnapshotSummary & { freed_bytes: number }> {
    const { args, flags } = await this.parse(SnapshotDestroy);
    const context = await this.writeContext(flags);
    await this.confirm(flags, `Destroy the snapshot ${args.snapshot}?`);
    const { result, freedBytes } = await mutate(context, (change) => destroySnapshot(change, args.snapshot), {
      urgent: true,
    });
    return this.report(
      { ...result, freed_bytes: freedBytes },
      `Destroyed the snapshot ${result.name}, freeing ${formatSize(freedBytes)}.`,
    );
  }
}
