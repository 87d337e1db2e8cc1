import { nodeCrypto } from '../../crypto/node.js';
import { digestOf } from '../../crypto/primitives.js';
import { storeOf } from '../../projections/store.js';
import type { Layout } from '../../store/layout.js';
import { readWitnesses } from '../../witness/configuration.js';
import type { Change } from '../write-path/change.js';

/** Dropping a witness is the first step in rewriting a log, so each edit to their list is an event. */
export function recordWitnesses(change: Change): void {
  const file = usableWitnesses(change.context.layout);
  if ((file && digestOf(nodeCrypto, file.bytes)) === storeOf(change.state).witnesses?.digest) return;
  const names = file?.witnesses.map(({ key }) => key.name) ?? [];
  change.emit({ type: 'witnesses.changed', data: { names, blobs: file ? { file: change.addBlob(file.bytes) } : {} } });
}

/** A broken file must not stop a revocation. It counts as no witnesses, and `cosignAfterChange` warns of it. */
function usableWitnesses(layout: Layout): ReturnType<typeof readWitnesses> {
  try {
    return readWitnesses(layout);
  } catch {
    return undefined;
  }
}
