import type { CacheSetting } from '../../events/catalogue/caches.js';
import { lastIndexOf } from '../../projections/caches.js';
import { activeRepositories } from '../../projections/repositories.js';
import type { CacheIndexRow } from '../../projections/rows.js';
import { findCacheKey } from '../../rules/cache-file.js';
import { readCacheFile } from '../../sources/cache/config.js';
import type { Layout } from '../../store/layout.js';
import { readStore } from '../../store/store.js';
import type { KeyRecord } from '../../trust/key-record.js';

export interface ListedCache extends CacheSetting {
  key: Pick<KeyRecord, 'id' | 'status'> | null;
  last_index: Pick<CacheIndexRow, 'serial' | 'expires' | 'seq'> | null;
}

/** Highest priority first, and in the file's order where priorities are equal. */
export function cachesOf(layout: Layout): CacheSetting[] {
  return readCacheFile(layout).caches.toSorted((a, b) => b.priority - a.priority);
}

/** Whether there is a cache or a repository to ask. */
export function hasSources(layout: Layout): boolean {
  return cachesOf(layout).length > 0 || readStore(layout, ({ state }) => activeRepositories(state).length > 0);
}

export function listCaches(layout: Layout): ListedCache[] {
  return readStore(layout, ({ state }) =>
    cachesOf(layout).map((cache) => {
      const key = findCacheKey(cache, state);
      const last = key && lastIndexOf(state, { url: cache.url, trusted_key: key.id });
      return {
        ...cache,
        key: key ? { id: key.id, status: key.status } : null,
        last_index: last ? { serial: last.serial, expires: last.expires, seq: last.seq } : null,
      };
    }),
  );
}
