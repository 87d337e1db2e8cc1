import { AxiomCommand } from '../../cli/base-command.js';
import { table } from '../../cli/output/table.js';
import { listCaches, type ListedCache } from '../../operations/sources/read-caches.js';
import { formatTime } from '../../validation/time.js';

export default class CacheList extends AxiomCommand {
  static override summary = 'List the caches, highest priority first, with the last index accepted from each.';
  static override examples = ['axiom cache list'];

  async run(): Promise<ListedCache[]> {
    const { flags } = await this.parse(CacheList);
    const caches = listCaches((await this.context(flags)).layout);
    const rows = caches.map(({ url, priority, trust, key, last_index }) => [
      url,
      priority,
      trust,
      key ? `${key.id} (${key.status})` : 'not in the trust store',
      last_index?.serial ?? '-',
      last_index ? formatTime(last_index.expires) : '-',
    ]);
    const headings = ['URL', 'PRIORITY', 'TRUST', 'KEY', 'LAST INDEX', 'EXPIRES'];
    return this.report(caches, table(headings, rows, 'No cache is configured.'));
  }
}
