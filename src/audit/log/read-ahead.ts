// Reading a long log's records and hashing them takes a sixth of a replay, and another thread can do it meanwhile.
import { nodeCrypto } from '../../crypto/node.js';
import { recordHash } from '../../events/record.js';
import { Layout } from '../../store/layout.js';
import { Store } from '../../store/store.js';
import { usefulThreads, WorkerPool } from '../../system/worker-pool.js';
import type { Batch } from './source.js';
import { storeBatches } from './store-records.js';

const BATCHES_AHEAD = 8;

interface Range {
  root: string;
  from: number;
  last: number;
}

/** Null says that no batch is left. */
type Answer = Batch | null;

/** For a worker: each call gives the next batch of the range that the first call named. */
export function batchReader(): (range: Range) => Answer {
  let batches: Iterator<Batch> | undefined;
  return ({ root, from, last }) => {
    const next = (batches ??= storeBatches(new Store(new Layout(root)), from, last)).next();
    if (next.done) return null;
    const { records } = next.value;
    return {
      ...next.value,
      hashes: records.map((record) => (typeof record === 'string' ? recordHash(nodeCrypto, record) : '')),
    };
  };
}

/** As `storeBatches`. From the first sign of trouble on, this thread reads for itself, and so names the cause. */
export async function* batchesReadAhead(store: Store, from: number, last: number): AsyncGenerator<Batch> {
  let next = from;
  // A transaction's moment belongs to its own connection.
  if (usefulThreads() > 1 && !store.isCopy && !store.database.inTransaction) {
    const pool = new WorkerPool<Range, Answer>({
      script: 'dist/audit/log/read-ahead.worker.js',
      size: 1,
      depth: Infinity,
    });
    const ask = (): Promise<Answer> => pool.run({ root: store.layout.root, from, last }).catch(() => null);
    const asked = Array.from({ length: BATCHES_AHEAD }, ask);
    try {
      for (let batch; (batch = await asked.shift()) && !batch.fault; next += batch.records.length) {
        asked.push(ask());
        yield batch;
      }
    } finally {
      // Stopping a thread inside SQLite would end the process.
      await Promise.all(asked);
      await pool.close();
    }
  }
  if (next <= last) yield* storeBatches(store, next, last);
}
