import { cacheSource } from '../../sources/cache/cache-source.js';
import { cacheFilePath } from '../../sources/cache/config.js';
import { cacheError } from '../../sources/errors.js';
import type { Source } from '../../sources/source.js';
import { readStore } from '../../store/store.js';
import type { Context } from '../context.js';
import { cachesOf } from './read-caches.js';

/** Every source of the store, highest priority first. Fails if there is none. */
export function openSources(context: Context): Promise<Source[]> {
  return Promise.resolve(openCaches(context));
}

/** As `openSources`, for the caches alone. */
export function openCaches({ layout }: Context): Source[] {
  // A store that is not there is a better thing to report than its lack of caches.
  const caches = readStore(layout, () => cachesOf(layout));
  if (caches.length > 0) return caches.map((cache) => cacheSource(layout, cache));
  const hint = 'Add one with `axiom cache-add URL --trust KEY`.';
  throw cacheError('no_caches', `${cacheFilePath(layout)} names no cache`, hint);
}
