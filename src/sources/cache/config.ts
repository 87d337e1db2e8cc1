// etc/cache.yaml.
import { join } from 'node:path';

import { type Document, isMap, isScalar, isSeq, type Node, parseDocument, type YAMLSeq } from 'yaml';
import * as z from 'zod';

import type { CacheSetting } from '../../events/catalogue/caches.js';
import { type ConfigFile, readConfigFile } from '../../store/config-file.js';
import type { Layout } from '../../store/layout.js';
import { utf8 } from '../../system/bytes.js';
import { errorMessage } from '../../system/errors.js';
import { safeName } from '../../validation/schema.js';
import { decodeText } from '../../validation/text.js';
import { isS3Url, parseS3Url } from '../../validation/url.js';
import { parseYaml, yamlInteger, yamlList } from '../../validation/yaml.js';
import { parseSourceUrl } from '../remote.js';

const FILE = 'cache.yaml';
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

export interface CacheFile {
  path: string;
  /** Absent where there is no file. */
  bytes?: Uint8Array;
  /** In the file's order. */
  caches: CacheSetting[];
}

export function cacheFilePath(layout: Layout): string {
  return join(layout.etc, FILE);
}

export function readCacheFile(layout: Layout): CacheFile {
  const file = readConfigFile(layout, FILE);
  if (!file) return { path: cacheFilePath(layout), caches: [] };
  return { ...file, caches: parseCaches(file) };
}

export function parseCaches({ path, bytes }: ConfigFile): CacheSetting[] {
  return parseYaml(bytes, configuration, path).caches;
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
  parseYaml(result, configuration, path);
  return result;
}

/** An empty value is a scalar, and holds the comments near it. */
function inPlaceOf<Kind extends Node>(empty: unknown, node: Kind): Kind {
  if (isScalar(empty)) node.commentBefore = [empty.commentBefore, empty.comment].filter(Boolean).join('\n') || null;
  return node;
}
