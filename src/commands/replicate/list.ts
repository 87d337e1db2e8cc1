import { AxiomCommand } from '../../cli/base-command.js';
import { table } from '../../cli/output/table.js';
import type { SenderRow } from '../../projections/rows.js';
import { readStore } from '../../store/store.js';
import { formatTime } from '../../validation/time.js';

export default class ReplicateList extends AxiomCommand {
  static override summary = 'List the hosts that have sent streams, and the snapshot that the next one can build on.';
  static override examples = ['axiom replicate list'];

  async run(): Promise<SenderRow[]> {
    const { flags } = await this.parse(ReplicateList);
    const { layout } = await this.context(flags);
    const senders = readStore(layout, ({ state }) => state.senders.values());
    const rows = senders.map(({ origin, name, seq, time }) => [origin, name, seq, formatTime(time)]);
    return this.report(senders, table(['ORIGIN', 'SNAPSHOT', 'EVENT', 'RECEIVED'], rows, 'Nothing has been received.'));
  }
}
