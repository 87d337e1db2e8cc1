import type { Events, Handlers, TypesOf } from '../events/catalogue.js';
import type { AcceptedIndex, cacheEvents } from '../events/catalogue/caches.js';
import type { CacheConfigRow, CacheIndexRow } from './rows.js';
import type { Projecting, State } from './state.js';

const KEY = 'caches';

export const cacheProjection: Handlers<Projecting, void, TypesOf<typeof cacheEvents>> = {
  'cache.configured': configure,
  'cache.added': configure,
  'cache.removed': configure,
  'cache.index_accepted': ({ data, seq }, { state }) => state.cache_indexes.put(indexKey(data), { ...data, seq }),
  'cache.refused': null,
};

function configure(
  { data, seq }: Events['cache.configured' | 'cache.added' | 'cache.removed'],
  { state }: Projecting,
): void {
  state.cache_config.put(KEY, { ...data.blobs, seq });
}

export function cacheConfigOf(state: State): CacheConfigRow | undefined {
  return state.cache_config.get(KEY);
}

type IndexName = Pick<AcceptedIndex, 'url' | 'trusted_key'>;

function indexKey({ url, trusted_key }: IndexName): string {
  return `${url} ${trusted_key}`;
}

/** A stolen key can sign the highest serial there is, so what a key signed binds nobody once it is withdrawn. */
export function lastIndexOf(state: State, name: IndexName): CacheIndexRow | undefined {
  const row = state.cache_indexes.get(indexKey(name));
  const status = row && state.keys.get(row.signed_by)?.status;
  return status === 'revoked' || status === 'removed' ? undefined : row;
}
