import type { CacheSetting } from '../events/catalogue/caches.js';
import type { State } from '../projections/state.js';
import type { KeyRecord } from '../trust/key-record.js';
import { didYouMean } from '../validation/suggest.js';
import { cacheError } from './errors.js';

/** An id wins over a name, so that no key can stand in for another by taking its id as a name. */
export function findCacheKey({ trust }: CacheSetting, { keys }: State): KeyRecord | undefined {
  const named = keys.values().filter(({ name }) => name === trust);
  const inUse = named.find(({ status }) => status === 'trusted' || status === 'deprecated');
  return keys.get(trust.toUpperCase()) ?? inUse ?? named[0];
}

export function keyOfCache(cache: CacheSetting, state: State): KeyRecord {
  const key = findCacheKey(cache, state);
  if (key) return key;
  const names = state.keys.values().map(({ name }) => name);
  const hint = `${didYouMean(cache.trust, names)}Get the key from the cache's publisher, and run \`axiom key-add FILE\`.`;
  throw cacheError('cache_key_unknown', `the trust store has no key ${cache.trust}`, hint);
}
