import { nodeCrypto } from '../../crypto/node.js';
import { logError } from '../../events/errors.js';
import { VERIFY_HINT } from '../../events/log.js';
import { checkInclusion, leafHash, proveInclusion } from '../../events/tlog/merkle.js';
import type { Proof } from '../../events/tlog/proof.js';
import { storeOf } from '../../projections/store.js';
import { cosignedCheckpoint, currentCheckpoint } from '../../store/checkpoints.js';
import type { Store } from '../../store/store.js';
import { utf8 } from '../../system/bytes.js';

/** Reads O(log n) rows. It proves against the cosigned checkpoint where that covers the event. */
export function proveEvent(store: Store, seq: number): { proof: Proof; record: string } {
  const { log, state } = store;
  const record = log.record(seq);
  const current = currentCheckpoint(store);
  const cosigned = cosignedCheckpoint(store, current);
  const checkpoint = cosigned && cosigned.size > seq ? cosigned : current;
  const hashes = proveInclusion(nodeCrypto, log.tree.node, seq, checkpoint.size);
  if (!checkInclusion(nodeCrypto, hashes, { index: seq, hash: leafHash(nodeCrypto, record) }, checkpoint))
    throw logError('log_tampered', `event ${seq} and the Merkle tree do not add up to the checkpoint`, VERIFY_HINT);

  // With these, the first key alone is enough to check the proof.
  const rotations = (storeOf(state).rotations ?? []).map((rotation) => `${log.record(rotation)}\n`).join('');
  return { proof: { index: seq, hashes, checkpoint, extra: rotations === '' ? undefined : utf8(rotations) }, record };
}
