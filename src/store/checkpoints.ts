// The checkpoints that a store keeps: its own latest, and the latest that witnesses have cosigned.
import { nodeCrypto } from '../crypto/node.js';
import type { EventLog } from '../events/log.js';
import { checkCheckpoint, type Checkpoint, parseCheckpoint } from '../events/tlog/checkpoint.js';
import { checkConsistency, leafHash, proveConsistency } from '../events/tlog/merkle.js';
import { formatVkey, noteKey } from '../events/tlog/note.js';
import { treeDamaged } from '../events/tlog/stored-tree.js';
import { MAX_COSIGNATURES_BYTES } from '../events/tlog/tiles.js';
import type { State } from '../projections/state.js';
import { storeOf } from '../projections/store.js';
import { ifExists, readInputFile } from '../system/files.js';
import { decoded } from '../trust/key-id.js';
import { statOf } from './durable.js';
import type { Layout } from './layout.js';
import type { Store } from './store.js';

export const COSIGNED_CHECKPOINT = 'log/cosigned.checkpoint';
/** The cosigned checkpoints before that one, end to end. Their times bound the times of the events. */
export const COSIGNATURES = 'log/cosignatures';

/** The checkpoint that the last commit signed, once the key in force and the last record have been held against it. */
export function currentCheckpoint({ log, state }: { log: EventLog; state: State }): Checkpoint {
  const { origin, log_key, seq } = storeOf(state);
  const checkpoint = signedCheckpoint(log, { origin, size: seq + 1, key: decoded(log_key) });
  log.tree.resume(checkpoint, leafHash(nodeCrypto, log.record(seq)));
  return checkpoint;
}

export function signedCheckpoint(
  log: EventLog,
  expected: { origin: string; size: number; key: Uint8Array },
): Checkpoint {
  const checkpoint = log.tree.checkpoint();
  if (checkpoint?.origin !== expected.origin || checkCheckpoint(nodeCrypto, checkpoint, expected.key) !== 'signed')
    throw treeDamaged("the store's checkpoint is missing, or is not signed by its log key");
  if (checkpoint.size === expected.size) return checkpoint;
  throw treeDamaged(`the store's checkpoint covers ${checkpoint.size} events, but the log has ${expected.size}`);
}

/** The verifier key of a log key, by default the one in force. */
export function logVkey(state: State, key = storeOf(state).log_key): string {
  return formatVkey(noteKey(nodeCrypto, 'log', storeOf(state).origin, decoded(key)));
}

export function readCosigned(layout: Layout): { name: string; note: string } | undefined {
  const name = layout.path(COSIGNED_CHECKPOINT);
  const bytes = statOf(name)?.isFile() ? ifExists(() => readInputFile(name)) : undefined;
  return bytes && { name, note: bytes.toString() };
}

export function readCosignatures(layout: Layout): string | undefined {
  const path = layout.path(COSIGNATURES);
  return statOf(path)?.isFile() ? ifExists(() => readInputFile(path, MAX_COSIGNATURES_BYTES))?.toString() : undefined;
}

/** The cosigned checkpoint, if the key in force signed it and `current` extends it. */
export function cosignedCheckpoint({ layout, log, state }: Store, current: Checkpoint): Checkpoint | undefined {
  const kept = parseCheckpoint(readCosigned(layout)?.note ?? '');
  if (kept?.origin !== current.origin || kept.size > current.size) return undefined;
  if (checkCheckpoint(nodeCrypto, kept, decoded(storeOf(state).log_key)) !== 'signed') return undefined;
  const proof = proveConsistency(nodeCrypto, log.tree.node, kept.size, current.size);
  return checkConsistency(nodeCrypto, proof, kept, current) ? kept : undefined;
}

/** As `currentCheckpoint`, with any cosignatures that it has. */
export function latestCheckpoint(store: Store): Checkpoint {
  const current = currentCheckpoint(store);
  const cosigned = cosignedCheckpoint(store, current);
  return cosigned?.text === current.text ? cosigned : current;
}
