import type { EventLog } from '../../events/log.js';
import { parseEvent } from '../../events/parse-event.js';
import { getGeneration } from '../../projections/environments.js';
import { removePackage } from '../../store/packages.js';
import { clearPending, type Creation, readPending } from '../../store/pending.js';
import type { Publishing, PublishSteps } from './participants.js';
import { publish } from './publish.js';

/** Finishes the announced operation if it was committed, and undoes it if not. Returns the bytes freed. */
export async function settlePending(log: EventLog, steps: PublishSteps, publishing: Publishing): Promise<number> {
  const pending = readPending(publishing.layout);
  let freed = 0;
  if (pending && pending.from < log.size()) {
    const seqs = Array.from({ length: log.size() - pending.from }, (_, index) => pending.from + index);
    freed = await publish(
      seqs.map((seq) => parseEvent(log.record(seq), seq)),
      steps,
      publishing,
    );
  } else {
    for (const creation of pending?.creations.toReversed() ?? []) discard(creation, publishing);
  }
  clearPending(publishing.layout);
  return freed;
}

function discard(creation: Creation, { layout, backend, state }: Publishing): void {
  if (creation.kind === 'backend') backend.discard?.(creation.name, state);
  if (creation.kind === 'package' && !state.packages.get(creation.id)) removePackage(layout, creation);
  if (creation.kind === 'generation' && !getGeneration(state, creation)?.kept) backend.removeGeneration(creation);
}
