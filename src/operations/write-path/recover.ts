import type { EventLog } from '../../events/log.js';
import { parseEvent } from '../../events/parse-event.js';
import { getGeneration } from '../../projections/environments.js';
import { removePackage } from '../../store/packages.js';
import { clearPending, type Creation, readPending } from '../../store/pending.js';
import type { Publishing, PublishSteps } from './participants.js';
import { publish } from './publish.js';

/** Finishes the announced operation if it was committed, and undoes it if not. Returns the bytes freed. */
export async function settlePending(
  log: EventLog,
  steps: PublishSteps,
  store: Omit<Publishing, 'creations'>,
): Promise<number> {
  const { op, from = log.size(), creations = [] } = readPending(store.layout) ?? {};
  const publishing = { ...store, creations };
  // Emergency changes may have been committed since, whether or not the announced one was.
  const seqs = Array.from({ length: Math.max(0, log.size() - from) }, (_, index) => from + index);
  const events = seqs.map((seq) => parseEvent(log.record(seq), seq));
  if (events[0]?.op !== op) for (const creation of creations.toReversed()) discard(creation, publishing);
  const freed = await publish(events, steps, publishing);
  clearPending(store.layout);
  return freed;
}

function discard(creation: Creation, { layout, backend, state }: Publishing): void {
  if (creation.kind === 'backend') backend.discard?.(creation.name, state);
  if (creation.kind === 'package' && !state.packages.get(creation.id)) removePackage(layout, creation);
  if (creation.kind === 'replacement') backend.discardReplacement(creation);
  if (creation.kind === 'generation' && !getGeneration(state, creation)?.kept) backend.removeGeneration(creation);
}
