// What follows a commit. Every step works from the log and the state alone, so it can be repeated after a crash.
import { handle, type LogEvent } from '../../events/catalogue.js';
import { viewsTouchedBy } from '../../projections/views.js';
import { publishRepairs } from '../../store/restore.js';
import { writeView } from '../../store/views.js';
import type { Publishing, PublishSteps } from './participants.js';

/** Returns the bytes freed. */
export async function publish(
  events: readonly LogEvent[],
  steps: PublishSteps,
  publishing: Publishing,
): Promise<number> {
  const { layout, state, backend } = publishing;
  // First, since the steps below put other things at the same paths.
  await publishRepairs(events, publishing);
  let freed = 0;
  const removals = events.filter(isRemoval);
  const run = async (some: readonly LogEvent[]): Promise<void> => {
    for (const event of some)
      freed += ((await handle(steps, event, publishing)) ?? 0) + (backend.publish?.(event, state) ?? 0);
  };
  // No link points at something that is not there yet, or not there any more.
  await run(events.filter((event) => !isRemoval(event)));
  const views = new Map(events.flatMap((event) => viewsTouchedBy(event, state)).map((view) => [view.path, view]));
  for (const view of views.values()) writeView(layout, view);
  await run(removals);
  return freed;
}

function isRemoval({ type }: LogEvent): boolean {
  return type === 'package.collected' || type === 'env.generation_collected';
}
