import { nodeCrypto } from '../../crypto/node.js';
import type { Checkpoint } from '../../events/tlog/checkpoint.js';
import { latestCheckpoint } from '../../store/checkpoints.js';
import type { Layout } from '../../store/layout.js';
import { Store } from '../../store/store.js';
import type { Reporter } from '../../system/reporter.js';
import { assertVerified } from './report.js';
import type { LogSource } from './source.js';
import { storeSource } from './store-source.js';
import { verifyLog, type VerifyOptions } from './verify.js';

export async function verifiedCheckpoint(layout: Layout, reporter: Reporter): Promise<Checkpoint> {
  const store = new Store(layout);
  try {
    const { source, checkpoint } = checkpointedSource(store);
    await verifyAgainst(source, checkpoint, { reporter });
    return checkpoint;
  } finally {
    store.close();
  }
}

/** A store's log and its checkpoint, of one moment. */
export function checkpointedSource(store: Store): { source: LogSource; checkpoint: Checkpoint } {
  return store.snapshot(() => {
    store.assertCurrent();
    return { source: storeSource(store), checkpoint: latestCheckpoint(store) };
  });
}

/** Fails unless every record and blob is still what the checkpoint was signed over. */
export async function verifyAgainst(source: LogSource, checkpoint: Checkpoint, options: VerifyOptions): Promise<void> {
  const checkpoints = [{ name: "the store's own checkpoint", checkpoint }];
  assertVerified(await verifyLog(nodeCrypto, source, { ...options, checkpoints }));
}
