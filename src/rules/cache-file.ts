// What etc/cache.yaml says, and which key each cache in it is trusted by.
import * as z from 'zod';

import type { CacheSetting } from '../events/catalogue/caches.js';
import type { State } from '../projections/state.js';
import { findKey } from '../projections/trust.js';
import { errorCode, errorMessage } from '../system/errors.js';
import type { KeyRecord } from '../trust/key-record.js';
import { safeName } from '../validation/schema.js';
import { isS3Url, parseS3Url, parseSourceUrl } from '../validation/url.js';
import { parseYaml, yamlInteger, yamlList } from '../validation/yaml.js';
import { ruleError } from './errors.js';

export const CACHE_FILE = 'cache.yaml';
export const DEFAULT_PRIORITY = 50;
export const MAX_PRIORITY = 1_000_000;
export const MAX_TIMEOUT_SECONDS = 3600;
// These keep the whole list within one event.
const MAX_CACHES = 32;
const MAX_LENGTH = 400;

export function parseCacheUrl(text: string, what: string): string {
  return isS3Url(text) ? parseS3Url(text, what).href : parseSourceUrl(text, what);
}

const cacheUrl = z.string().transform((text, context) => {
  try {
    return parseCacheUrl(text.trim(), 'url');
  } catch (error) {
    context.addIssue(errorMessage(error).replace(/^url: /, ''));
    return z.NEVER;
  }
});

const setting = z.strictObject({
  url: cacheUrl.pipe(z.string().max(MAX_LENGTH)),
  priority: yamlInteger(-MAX_PRIORITY, MAX_PRIORITY).default(DEFAULT_PRIORITY),
  trust: safeName,
  ca: z.string().min(1).max(MAX_LENGTH).optional(),
  timeout: yamlInteger(1, MAX_TIMEOUT_SECONDS).optional(),
});

const settings = yamlList(setting).superRefine((caches, context) => {
  if (caches.length > MAX_CACHES) context.addIssue(`at most ${MAX_CACHES} are allowed`);
  const repeated = caches.findIndex(({ url }, at) => caches.slice(0, at).some((earlier) => earlier.url === url));
  if (repeated >= 0) context.addIssue({ code: 'custom', path: [repeated, 'url'], message: 'it is listed twice' });
});

const configuration = z.preprocess((value) => value || {}, z.strictObject({ caches: settings }));

/** The caches, in the file's order. */
export function parseCacheFile(bytes: Uint8Array, path: string): CacheSetting[] {
  return parseYaml(bytes, configuration, path).caches;
}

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
  throw ruleError('cache_key_unknown', `the trust store has no key ${cache.trust}`, hint);
}
