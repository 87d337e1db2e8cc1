// A log under another first key is never followed by itself, whatever it says of where it came from.
import { Chain } from '../audit/log/chain.js';
import type { LogSource } from '../audit/log/source.js';
import { nodeCrypto } from '../crypto/node.js';
import { toBase64 } from '../system/bytes.js';
import type { Fleet, Row } from './database.js';

/** Says what a host serves in place of its own log. No signature has vouched for it, so it only explains. */
export async function describeImpostor(fleet: Fleet, host: Row<'hosts'>, source: LogSource): Promise<string> {
  for await (const {
    records: [record],
  } of source.batches()) {
    if (record === undefined) continue;
    const first = new Chain(nodeCrypto).add(record);
    if ('code' in first) break;
    const owner = await fleet
      .selectFrom('hosts')
      .select('name')
      .where('first_key', '=', toBase64(first.key))
      .executeTakeFirst();
    if (owner) return `it serves the log of ${owner.name}, and not its own`;
    break;
  }
  return `it serves a log whose first key is not the one pinned for ${host.name}`;
}
