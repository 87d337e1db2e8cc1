import { dirname } from 'node:path';

import { nodeCrypto } from '../../crypto/node.js';
import { digestOf } from '../../crypto/primitives.js';
import { canonicalJson } from '../../events/canonical-json.js';
import type { Events } from '../../events/catalogue.js';
import type { CacheSetting } from '../../events/catalogue/caches.js';
import { keyOfCache } from '../../rules/cache-file.js';
import { type CacheFile, cacheFilePath, readCacheFile, withCache, withoutCache } from '../../sources/cache/config.js';
import { cacheError } from '../../sources/errors.js';
import { makeFolders, replaceFile } from '../../store/durable.js';
import type { Layout } from '../../store/layout.js';
import { ifExists, readInputFile } from '../../system/files.js';
import { didYouMean } from '../../validation/suggest.js';
import type { Change } from '../write-path/change.js';

export function addCache(change: Change, cache: CacheSetting): CacheSetting & { changed: boolean } {
  const file = readCacheFile(change.context.layout);
  const listed = file.caches.find(({ url }) => url === cache.url);
  if (listed && canonicalJson(listed) !== canonicalJson(cache)) {
    const message = `${file.path} already lists ${cache.url}, with other settings`;
    throw cacheError('cache_exists', message, 'Edit its entry, or remove it first.');
  }
  keyOfCache(cache, change.state);
  if (listed) return { ...cache, changed: false };
  change.emit({ type: 'cache.added', data: { ...cache, ...rewriting(change, file, withCache(file, cache)) } });
  return { ...cache, changed: true };
}

export function removeCache(change: Change, url: string): CacheSetting {
  const file = readCacheFile(change.context.layout);
  const urls = file.caches.map((cache) => cache.url);
  const position = urls.indexOf(url);
  const cache = file.caches[position];
  if (!cache) {
    const hint = `${didYouMean(url, urls)}\`axiom cache list\` shows the caches.`;
    throw cacheError('cache_not_found', `${file.path} does not list ${url}`, hint);
  }
  change.emit({ type: 'cache.removed', data: { url, ...rewriting(change, file, withoutCache(file, position)) } });
  return cache;
}

function rewriting(
  change: Change,
  { bytes }: CacheFile,
  next: Uint8Array,
): Omit<Events['cache.removed']['data'], 'url'> {
  return { ...(bytes && { replaces: digestOf(nodeCrypto, bytes) }), blobs: { file: change.addBlob(next) } };
}

/** The publish step of `cache.added` and `cache.removed`. */
export function writeCacheFile(
  { data }: Events['cache.added' | 'cache.removed'],
  { layout, blob }: { layout: Layout; blob: (digest: string) => Uint8Array },
): void {
  const path = cacheFilePath(layout);
  if (digestIfAny(ifExists(() => readInputFile(path))) !== data.replaces) return;
  makeFolders(dirname(path));
  replaceFile(path, blob(data.blobs.file));
}

function digestIfAny(bytes: Uint8Array | undefined): string | undefined {
  return bytes && digestOf(nodeCrypto, bytes);
}
