import type { Events, TypesOf } from '../../events/catalogue.js';
import type { cacheEvents, CacheSetting } from '../../events/catalogue/caches.js';
import { cacheConfigOf, lastIndexOf } from '../../projections/caches.js';
import type { Projecting } from '../../projections/state.js';
import { isInTrustStore } from '../../projections/trust.js';
import { wrongPurpose } from '../../trust/chain.js';
import { DAY_MS } from '../../validation/time.js';
import { CACHE_FILE, keyOfCache, parseCacheFile } from '../cache-file.js';
import { isSame, type Mismatch, type RuleContext, type Rules } from './rule.js';
import { judgeRefusal } from './store.js';

const NOT_LISTED = 'no such cache was configured';

export const cacheRules: Rules<TypesOf<typeof cacheEvents>> = {
  'cache.configured': ({ data }, context) => {
    if (data.blobs.file === cacheConfigOf(context.state)?.file) return 'the file had not changed';
    return isSame(data.caches, cachesIn(context, data.blobs.file)) ? undefined : 'the file names other caches';
  },
  'cache.added': ({ data: { replaces, blobs, ...cache } }, context) => {
    keyOfCache(cache, context.state);
    return wrongRewrite({ replaces, blobs }, [...configured(context), cache], context);
  },
  'cache.removed': ({ data }, context) => {
    const before = configured(context);
    const others = before.filter(({ url }) => url !== data.url);
    return others.length < before.length ? wrongRewrite(data, others, context) : NOT_LISTED;
  },
  'cache.index_accepted': judgeIndex,
  'cache.refused': (event, context) =>
    configured(context).some(({ url }) => url === event.data.url) ? judgeRefusal(event) : NOT_LISTED,
};

function cachesIn({ blob }: Projecting, file: string | undefined): CacheSetting[] {
  return file === undefined ? [] : parseCacheFile(blob(file), CACHE_FILE);
}

function configured(context: Projecting): CacheSetting[] {
  return cachesIn(context, cacheConfigOf(context.state)?.file);
}

function wrongRewrite(
  { replaces, blobs }: Omit<Events['cache.removed']['data'], 'url'>,
  expected: CacheSetting[],
  context: Projecting,
): Mismatch {
  if (replaces !== cacheConfigOf(context.state)?.file) return 'it replaces a file that was not recorded';
  return isSame(cachesIn(context, blobs.file), expected) ? undefined : 'the new file differs in more than that cache';
}

/** The index itself is not kept. Each package that came by it is admitted on its own signatures. */
function judgeIndex({ data, time }: Events['cache.index_accepted'], context: RuleContext): Mismatch {
  const { state } = context;
  const cache = configured(context).find(({ url }) => url === data.url);
  if (!cache) return NOT_LISTED;
  const trusted = keyOfCache(cache, state);
  if (trusted.id !== data.trusted_key) return `the key of that cache is ${trusted.id}`;
  const withdrawn = [trusted, state.keys.get(data.signed_by)].find((key) => key && !isInTrustStore(key));
  if (withdrawn) return `key ${withdrawn.id} was ${withdrawn.status}`;
  const misused = wrongPurpose(trusted, 'indexes');
  if (misused) throw misused;
  if (data.serial <= (lastIndexOf(state, data)?.serial ?? -1)) return 'it is no later than an index accepted before';
  // The index is checked before the download, and recorded after it.
  return Date.parse(data.expires) > Date.parse(time) - DAY_MS ? undefined : 'the index had expired';
}
