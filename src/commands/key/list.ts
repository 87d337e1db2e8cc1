import { AxiomCommand } from '../../cli/base-command.js';
import { momentFlags, readMoment } from '../../cli/flags/moment.js';
import { table } from '../../cli/output/table.js';
import { summarizeKeys } from '../../projections/trust.js';
import type { KeyRecord } from '../../trust/key-record.js';
import { formatTime } from '../../validation/time.js';

export default class KeyList extends AxiomCommand {
  static override summary = 'List the keys that are trusted, and those that once were.';
  static override examples = ['axiom key list', 'axiom key list --at 2026-03-01'];
  static override flags = momentFlags;

  async run(): Promise<KeyRecord[]> {
    const { flags } = await this.parse(KeyList);
    const context = await this.context(flags);
    const keys = await readMoment(context, flags, ({ state }) => summarizeKeys(state));
    const rows = keys.map(({ id, name, status, until, changed_seq }) => [
      id,
      name || '(never added)',
      until ? `${status}, refused from ${formatTime(until)}` : status,
      changed_seq,
    ]);
    const whenEmpty = 'No key is trusted. Add one with `axiom key-add FILE`.';
    return this.report(keys, table(['ID', 'NAME', 'STATUS', 'SINCE EVENT'], rows, whenEmpty));
  }
}
