// A store's log, read without any trust in the database: it may be damaged, or made to mislead.
import { nodeCrypto } from '../../crypto/node.js';
import { isTable } from '../../events/is-table.js';
import { leafHash } from '../../events/tlog/merkle.js';
import { formatNote } from '../../events/tlog/note.js';
import { readCosignatures, readCosigned } from '../../store/checkpoints.js';
import { translateSqliteError } from '../../store/database.js';
import type { Store } from '../../store/store.js';
import { AxiomError } from '../../system/errors.js';
import { limitHeapGrowth } from '../../system/heap.js';
import { MiB } from '../../system/sizes.js';
import { batchesReadAhead } from './read-ahead.js';
import { type LogSource, MAX_BLOB_BYTES, type OwnCheckpoint } from './source.js';
import { isKeyedBySeq, storeBatches } from './store-records.js';

/** From this many events on, it pays to start a thread or to watch memory. */
export const LONG_LOG = 10_000;
const FETCHED_BYTES = 4 * MiB;

/**
 * The log as long as it is now. Each batch is a read of its own, so a long verification holds up no writer. Closing
 * the source leaves the store open. Its batches start at event `from`.
 */
export function storeSource(store: Store, from = 0): LogSource {
  const cosigned = readCosigned(store.layout);
  const moment = store.database.transaction(() => ({
    last: unlessDamaged(store, () => store.log.size() - 1),
    evidence: unlessDamaged(store, () => disagreeingCheckpoint(store)),
  }));
  const { last, evidence } = unlessDamaged(store, () => (isKeyedBySeq(store.database) ? moment() : undefined)) ?? {};
  const isLong = last !== undefined && last - from >= LONG_LOG;
  if (isLong) limitHeapGrowth();
  const checkpoints: OwnCheckpoint[] = evidence ? [evidence] : [];
  if (cosigned !== undefined) checkpoints.push({ ...cosigned, weight: 'cosigned' });
  return {
    name: store.layout.root,
    size: last === undefined ? undefined : last + 1,
    checkpoints,
    cosignatures: () => Promise.resolve(readCosignatures(store.layout)),
    batches: () => (isLong ? batchesReadAhead : storeBatches)(store, from, last ?? Number.MAX_SAFE_INTEGER),
    ...blobsOf(store),
    close: () => undefined,
  };
}

function blobsOf(store: Store): Pick<LogSource, 'blob' | 'fetchBlobs'> {
  const { database } = store;
  const sql = `SELECT CAST(bytes AS BLOB) FROM blobs WHERE digest = ? AND octet_length(bytes) <= ${MAX_BLOB_BYTES}`;
  const select = unlessDamaged(store, () =>
    isTable(database, 'blobs') ? database.prepare<[string], Buffer>(sql).pluck() : undefined,
  );
  const read = (digest: string): Uint8Array | undefined => unlessDamaged(store, () => select?.get(digest));
  const fetched = new Map<string, Uint8Array | undefined>();
  // Taking the database's lock costs more than reading a small blob, so many are read under one.
  const fetch = database.transaction((digests: readonly string[]) => {
    let room = FETCHED_BYTES;
    for (const digest of digests) {
      const bytes = read(digest);
      fetched.set(digest, bytes);
      if ((room -= bytes?.length ?? 0) < 0) break;
    }
  });
  return {
    blob: (digest) => fetched.get(digest) ?? read(digest),
    fetchBlobs(digests) {
      fetched.clear();
      if (digests.length > 1) unlessDamaged(store, () => fetch(digests));
      return Promise.resolve();
    },
  };
}

/** The chain covers everything up to its head, so a checkpoint that ends in that head has nothing to add. */
function disagreeingCheckpoint(store: Store): OwnCheckpoint | undefined {
  const { log } = store;
  const checkpoint = log.tree.checkpoint();
  if (!checkpoint || checkpoint.size === 0) return undefined;
  const resumed = unlessDamaged(store, () =>
    log.tree.resume(checkpoint, leafHash(nodeCrypto, log.record(checkpoint.size - 1))),
  );
  return resumed ? undefined : { name: "the store's own checkpoint", note: formatNote(checkpoint), weight: 'evidence' };
}

function unlessDamaged<Result>(store: Store, read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (translateSqliteError(error, store.layout) instanceof AxiomError) return undefined;
    throw error;
  }
}
