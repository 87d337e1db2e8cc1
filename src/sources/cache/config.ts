// Reads and edits etc/cache.yaml.
import { join } from 'node:path';

import { type Document, isMap, isScalar, isSeq, type Node, parseDocument, type YAMLSeq } from 'yaml';

import type { CacheSetting } from '../../events/catalogue/caches.js';
import { CACHE_FILE, parseCacheFile } from '../../rules/cache-file.js';
import { readConfigFile } from '../../store/config-file.js';
import type { Layout } from '../../store/layout.js';
import { utf8 } from '../../system/bytes.js';
import { decodeText } from '../../validation/text.js';

export interface CacheFile {
  path: string;
  /** Absent where there is no file. */
  bytes?: Uint8Array;
  /** In the file's order. */
  caches: CacheSetting[];
}

export function cacheFilePath(layout: Layout): string {
  return join(layout.etc, CACHE_FILE);
}

export function readCacheFile(layout: Layout): CacheFile {
  const file = readConfigFile(layout, CACHE_FILE);
  if (!file) return { path: cacheFilePath(layout), caches: [] };
  return { ...file, caches: parseCacheFile(file.bytes, file.path) };
}

/** The file with one more cache, and its comments as they were. */
export function withCache(file: CacheFile, cache: CacheSetting): Uint8Array {
  return edited(file, (list) => {
    if (list.items.length === 0) list.flow = false;
    list.add(Object.fromEntries(Object.entries(cache).map(([key, value]) => [key, String(value)])));
  });
}

/** The file without one cache. The comments above and inside its entry go with it, and the others stay. */
export function withoutCache(file: CacheFile, position: number): Uint8Array {
  return edited(file, (list) => void list.items.splice(position, 1));
}

function edited({ path, bytes }: CacheFile, edit: (list: YAMLSeq) => void): Uint8Array {
  const document: Document = parseDocument(bytes ? decodeText(bytes, path) : '', { schema: 'failsafe' });
  if (!isMap(document.contents)) document.contents = inPlaceOf(document.contents, document.createNode({}));
  const found: unknown = document.get('caches', true);
  const list = isSeq(found) ? found : inPlaceOf(found, document.createNode([]));
  document.set('caches', list);
  edit(list);
  const result = utf8(document.toString({ lineWidth: 0 }));
  // Never write what the next command would refuse to read.
  parseCacheFile(result, path);
  return result;
}

/** An empty value is a scalar, and holds the comments near it. */
function inPlaceOf<Kind extends Node>(empty: unknown, node: Kind): Kind {
  if (isScalar(empty)) node.commentBefore = [empty.commentBefore, empty.comment].filter(Boolean).join('\n') || null;
  return node;
}
