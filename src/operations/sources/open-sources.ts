import { activeRepositories, settingOf } from '../../projections/repositories.js';
import { cacheSource } from '../../sources/cache/cache-source.js';
import { cacheFilePath } from '../../sources/cache/config.js';
import { cacheError } from '../../sources/errors.js';
import { RepositorySource } from '../../sources/repository-source.js';
import type { Source } from '../../sources/source.js';
import { readStore } from '../../store/store.js';
import type { Context } from '../context.js';
import { cachesOf } from './read-caches.js';

/** Every source of the store, highest priority first, and caches first among equals. Fails if there is none. */
export function openSources({ layout, reporter }: Context): Source[] {
  const sources = readStore(layout, ({ state, log }) => [
    ...cachesOf(layout).map((cache) => cacheSource(layout, cache)),
    ...activeRepositories(state).map(
      (row) =>
        new RepositorySource(layout, reporter, {
          setting: settingOf(row),
          keys: log.blob(row.keys),
          keyId: row.key_id,
        }),
    ),
  ]);
  if (sources.length > 0) return sources.sort((a, b) => b.priority - a.priority);
  const hint = 'Add one with `axiom repo add --from-host`, or with `axiom cache-add URL --trust KEY`.';
  throw cacheError('no_caches', `the store has no repository, and ${cacheFilePath(layout)} names no cache`, hint);
}
