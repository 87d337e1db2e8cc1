import type { TypesOf } from '../../events/catalogue.js';
import type { cacheEvents } from '../../events/catalogue/caches.js';
import { cacheConfigOf, lastIndexOf } from '../../projections/caches.js';
import type { Mismatch, RuleContext, Rules } from './rule.js';
import { judgeRefusal } from './store.js';

export const cacheRules: Rules<TypesOf<typeof cacheEvents>> = {
  'cache.configured': ({ data }, { state }) =>
    data.blobs.file === cacheConfigOf(state)?.file ? 'the file had not changed' : undefined,
  'cache.added': judgeRewrite,
  'cache.removed': judgeRewrite,
  'cache.index_accepted': ({ data }, { state }) =>
    data.serial < (lastIndexOf(state, data)?.serial ?? 0) ? 'a later index had been accepted' : undefined,
  'cache.refused': judgeRefusal,
};

function judgeRewrite({ data }: { data: { replaces?: string } }, { state }: RuleContext): Mismatch {
  return data.replaces === cacheConfigOf(state)?.file ? undefined : 'it replaces a file that was not recorded';
}
