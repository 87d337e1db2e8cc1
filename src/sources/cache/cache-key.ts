import type { CacheSetting } from '../../events/catalogue/caches.js';
import type { State } from '../../projections/state.js';
import { findKey } from '../../projections/trust.js';
import { errorCode } from '../../system/errors.js';
import type { KeyRecord } from '../../trust/key-record.js';
import { cacheError } from '../errors.js';

export function findCacheKey({ trust }: CacheSetting, state: State): KeyRecord | undefined {
  try {
    return findKey(state, trust);
  } catch (error) {
    if (errorCode(error) === 'key_not_found') return undefined;
    throw error;
  }
}

/** A security failure, since without its key nothing from the cache can be checked. */
export function keyOfCache(cache: CacheSetting, state: State): KeyRecord {
  const key = findCacheKey(cache, state);
  if (key) return key;
  const hint = "Check the name in `axiom key list`, or get the key from the cache's publisher and `axiom key-add` it.";
  throw cacheError('cache_key_unknown', `the trust store has no key ${cache.trust}`, hint);
}
