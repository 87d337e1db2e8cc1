// The checks of a database that need no replay. For a long log they take as long as the replay, so another thread makes
// them meanwhile.
import type { Database } from 'better-sqlite3';

import { nodeCrypto } from '../../crypto/node.js';
import { recordHash } from '../../events/record.js';
import { Layout } from '../../store/layout.js';
import { Store } from '../../store/store.js';
import { WorkerPool } from '../../system/worker-pool.js';
import { compareTree, type TreeComparison } from '../log/compare-rows.js';
import { storeBatches } from '../log/store-records.js';
import { LONG_LOG } from '../log/store-source.js';

export interface Scan {
  complaints: string[];
  tree: TreeComparison;
  /** The hash of the last record in `tree`. */
  head: string;
}

interface ScanRequest {
  root: string;
  size: number;
}

/** An index that disagrees with its table would show one row to a lookup and another to a scan. */
export function integrityComplaints(database: Database): string[] {
  const complaints = database.prepare<[], string>('PRAGMA integrity_check(20)').pluck().all();
  return complaints.filter((complaint) => complaint !== 'ok');
}

export function scanHere({ root, size }: ScanRequest): Scan | undefined {
  const store = new Store(new Layout(root));
  let last = '';
  function* records(): Generator<string> {
    for (const batch of storeBatches(store, 0, size - 1)) {
      for (const record of batch.records) {
        if (typeof record !== 'string') return;
        yield (last = record);
      }
      if (batch.fault) return;
    }
  }
  try {
    // A writer that was kept waiting puts a new file in the old one's place.
    if (store.log.size() !== size) return undefined;
    const { database } = store;
    const tree = compareTree(database, records());
    return { complaints: integrityComplaints(database), tree, head: recordHash(nodeCrypto, last) };
  } finally {
    store.close();
  }
}

/**
 * Call inside a transaction that has read from `store`, and wait before ending it: its lock makes both threads see one
 * moment. Without a result the caller makes the checks itself, and so meets any failure again.
 */
export async function scanMeanwhile({ isCopy, layout }: Store, size: number): Promise<Scan | undefined> {
  if (size < LONG_LOG || isCopy) return undefined;
  const pool = new WorkerPool<ScanRequest, Scan | undefined>({
    script: 'dist/audit/drift/scan.worker.js',
    size: 1,
    depth: 1,
  });
  try {
    return await pool.run({ root: layout.root, size });
  } catch {
    return undefined;
  } finally {
    await pool.close();
  }
}
