// What follows a commit. Every step works from the log and the state alone, so it can be repeated after a crash.
import { handle, type Handlers, type LogEvent } from '../../events/catalogue.js';
import { findGeneration, getGeneration } from '../../projections/environments.js';
import { generationPath } from '../../projections/paths.js';
import type { Projecting } from '../../projections/state.js';
import { storeOf } from '../../projections/store.js';
import { viewsTouchedBy } from '../../projections/views.js';
import type { Backend } from '../../store/backend.js';
import { fillGeneration, planGeneration } from '../../store/generations.js';
import { finishRotation } from '../../store/log-key.js';
import { placeStaged, removePackage, writeDocuments } from '../../store/packages.js';
import { quarantine } from '../../store/quarantine.js';
import { publishRepairs } from '../../store/restore.js';
import { writeView } from '../../store/views.js';
import type { Context } from '../context.js';
import { writeCacheFile } from '../sources/cache-config.js';

export interface Publishing extends Projecting, Pick<Context, 'layout' | 'reporter'> {
  backend: Backend;
}

/** Each step returns the bytes that it freed, if it frees any. */
const steps: Handlers<Publishing, number | void | Promise<void>> = {
  'cache.added': writeCacheFile,
  'cache.removed': writeCacheFile,
  'log.key_rotated': (_, { layout, state }) => finishRotation(layout, storeOf(state).log_key),
  'package.imported': ({ data, op }, { layout }) => placeStaged(layout, op, data),
  'package.healed': ({ data, op }, { layout }) => placeStaged(layout, op, data),
  'package.resigned': ({ data }, { layout, blob }) => writeDocuments(layout, data, blob),
  'package.collected': ({ data }, { layout, state }) => (state.packages.get(data.id) ? 0 : removePackage(layout, data)),
  'env.generation_collected': ({ data }, { backend, state }) =>
    getGeneration(state, data)?.kept ? 0 : backend.removeGeneration(data),
  'env.generation_rebuilt': async ({ data, seq }, publishing) => {
    const { layout, backend, state, blob, reporter } = publishing;
    const row = findGeneration(state, data);
    const plan = planGeneration(layout, row, publishing);
    await quarantine(layout, seq, generationPath(data), () => backend.removeGeneration(data));
    backend.removeGeneration(data);
    await backend.createGeneration(data, (directory) => fillGeneration(directory, plan, blob(row.activate), reporter));
  },
};

/** Returns the bytes freed. */
export async function publish(events: readonly LogEvent[], publishing: Publishing): Promise<number> {
  const { layout, state, backend } = publishing;
  // First, since the steps below put other things at the same paths.
  await publishRepairs(events, publishing);
  let freed = 0;
  const removals = events.filter(({ type }) => type.endsWith('collected'));
  const run = async (some: readonly LogEvent[]): Promise<void> => {
    for (const event of some)
      freed += ((await handle(steps, event, publishing)) ?? 0) + (backend.publish?.(event, state) ?? 0);
  };
  // No link points at something that is not there yet, or not there any more.
  await run(events.filter(({ type }) => !type.endsWith('collected')));
  const views = new Map(events.flatMap((event) => viewsTouchedBy(event, state)).map((view) => [view.path, view]));
  for (const view of views.values()) writeView(layout, view);
  await run(removals);
  return freed;
}
