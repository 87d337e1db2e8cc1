import { AxiomCommand } from '../../cli/base-command.js';
import { table } from '../../cli/output/table.js';
import { listSnapshots, type SnapshotSummary } from '../../operations/zfs/snapshots.js';
import { formatSize } from '../../system/sizes.js';
import { formatTime } from '../../validation/time.js';

export default class SnapshotList extends AxiomCommand {
  static override summary = 'List the snapshots that the log knows, oldest first.';
  static override examples = ['axiom snapshot list'];

  async run(): Promise<SnapshotSummary[]> {
    const { flags } = await this.parse(SnapshotList);
    const { layout } = await this.context(flags);
    const snapshots = listSnapshots(layout);
    const rows = snapshots.map(({ name, purpose, seq, time, holds, missing, used_bytes, other_holds }) => [
      name,
      purpose,
      seq,
      formatTime(time),
      missing ? 'missing' : used_bytes === undefined ? '-' : formatSize(used_bytes),
      [...holds, ...(other_holds ? [`${other_holds} made with zfs`] : [])].join(', '),
    ]);
    return this.report(
      snapshots,
      table(['NAME', 'PURPOSE', 'EVENT', 'TAKEN', 'USED', 'HOLDS'], rows, 'The store has no snapshots.'),
    );
  }
}
