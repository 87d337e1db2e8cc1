import { AxiomCommand } from '../../cli/base-command.js';
import { askedFleet, askFleetFlag } from '../../cli/flags/fleet.js';
import { momentFlags, readMoment } from '../../cli/flags/moment.js';
import { table } from '../../cli/output/table.js';
import { summarizeKeys } from '../../projections/trust.js';
import type { KeyRecord } from '../../trust/key-record.js';
import { formatTime } from '../../validation/time.js';
import { parseWhen } from '../../validation/when.js';

const HEADINGS = ['ID', 'NAME', 'STATUS', 'SINCE EVENT', 'MAY SIGN'];

export default class KeyList extends AxiomCommand {
  static override summary = 'List the keys that are trusted, and those that once were.';
  static override examples = ['axiom key list', 'axiom key list --at 2026-03-01', 'axiom key list --fleet fleet.db'];
  static override flags = { ...momentFlags, fleet: askFleetFlag };

  async run(): Promise<KeyRecord[]> {
    const { flags } = await this.parse(KeyList);
    const context = await this.context(flags);
    const place = askedFleet(flags);
    if (place !== undefined) return this.listFleet(place, flags.at);
    const keys = await readMoment(context, flags, ({ state }) => summarizeKeys(state));
    const whenEmpty = 'No key is trusted. Add one with `axiom key-add FILE`.';
    return this.report(keys, table(HEADINGS, keys.map(cellsOf), whenEmpty));
  }

  private async listFleet(place: string, moment: string | undefined): Promise<KeyRecord[]> {
    const at = moment === undefined ? undefined : parseWhen(moment, '--at', new Date());
    const { askFleet, describeFreshness, freshnessOf } = await import('../../cli/fleet.js');
    const { hostLabel, keptKeys } = await import('../../fleet/questions.js');
    return askFleet(place, async (fleet, { hosts, logs }) => {
      const keys = [];
      for (const { from, host, history } of logs)
        for (const key of await keptKeys(fleet, history, at)) keys.push({ ...from, ...key, ...freshnessOf(host) });
      const rows = keys.map((key) => [hostLabel(key), ...cellsOf(key)]);
      return this.report(keys, table(['HOST', ...HEADINGS], rows, 'No host trusts a key.'), describeFreshness(hosts));
    });
  }
}

function cellsOf({ id, name, status, until, changed_seq, purposes }: KeyRecord): (string | number)[] {
  const standing = until ? `${status}, refused from ${formatTime(until)}` : status;
  const scope = status === 'removed' || status === 'revoked' ? 'nothing' : (purposes?.join(', ') ?? 'anything');
  return [id, name || '(never added)', standing, changed_seq, scope];
}
