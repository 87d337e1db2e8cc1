import { nodeCrypto } from '../../crypto/node.js';
import type { Store } from '../../store/store.js';
import { assertReplayed, assertVerified } from './report.js';
import { storeSource } from './store-source.js';
import { type Replay, replayLog, type ReplayOptions } from './verify.js';

/** What an open store's log adds up to. It fails, with exit 3, unless the log verifies. */
export async function verifiedReplay(store: Store, options: ReplayOptions & { hint?: string } = {}): Promise<Replay> {
  const replay = await replayLog(nodeCrypto, storeSource(store), options);
  assertVerified(replay.report, options.hint);
  return replay;
}

/** As `verifiedReplay`, and judges each decision. A wrong one is left in the report for the caller to show. */
export async function judgedReplay(store: Store, options: ReplayOptions & { hint?: string } = {}): Promise<Replay> {
  const replay = await replayLog(nodeCrypto, storeSource(store), { ...options, judge: true });
  assertReplayed(replay.report, options.hint);
  return replay;
}
