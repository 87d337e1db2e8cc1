import * as z from 'zod';

import { keyId } from '../../trust/key-record.js';
import { count, digest, timestamp } from '../../validation/schema.js';
import { abridge } from '../../validation/text.js';
import { defineEvent, type Descriptions } from '../envelope.js';
import { refusal } from './store.js';

const cacheSetting = z.strictObject({
  /** Without a slash at the end, so that a cache has one name. */
  url: z.string(),
  priority: z.int(),
  /** A key's name or id. */
  trust: z.string(),
  ca: z.string().optional(),
  /** In seconds. */
  timeout: count.optional(),
});
export type CacheSetting = z.infer<typeof cacheSetting>;

/** `replaces` is the file that the command read. Any other found in its place is somebody's edit, and is left alone. */
const rewrite = { replaces: digest.optional(), blobs: z.strictObject({ file: digest }) };

export const acceptedIndex = z.strictObject({
  url: z.string(),
  /** The key that cache.yaml names, and the one that signed: itself, or one that it certified. */
  trusted_key: keyId,
  signed_by: keyId,
  serial: count,
  index: digest,
  expires: timestamp,
});
export type AcceptedIndex = z.infer<typeof acceptedIndex>;

export const cacheEvents = () =>
  [
    // cache.yaml was edited by hand, or deleted.
    defineEvent('cache.configured', {
      caches: z.array(cacheSetting),
      blobs: z.strictObject({ file: digest.optional() }),
    }),
    defineEvent('cache.added', { ...cacheSetting.shape, ...rewrite }),
    defineEvent('cache.removed', { url: z.string(), ...rewrite }),
    defineEvent('cache.index_accepted', acceptedIndex.shape),
    defineEvent('cache.refused', { url: z.string(), ...refusal }),
  ] as const;

export const cacheDescriptions: Descriptions<typeof cacheEvents> = {
  'cache.configured': ({ caches }) =>
    `found cache.yaml changed, naming ${abridge(caches.map(({ url }) => url)) || 'no cache'}`,
  'cache.added': ({ url, trust }) => `added the cache ${url}, trusting key ${trust}`,
  'cache.removed': ({ url }) => `removed the cache ${url}`,
  'cache.index_accepted': ({ url, serial, signed_by }) => `accepted index ${serial} of ${url}, signed by ${signed_by}`,
  'cache.refused': ({ message }) => `refused what a cache sent: ${message}`,
};
