import * as z from 'zod';

import { nodeCrypto } from '../../crypto/node.js';
import { digestOf } from '../../crypto/primitives.js';
import type { AcceptedIndex, CacheSetting } from '../../events/catalogue/caches.js';
import { lastIndexOf } from '../../projections/caches.js';
import type { State } from '../../projections/state.js';
import { keyOfCache } from '../../rules/cache-file.js';
import { AxiomError } from '../../system/errors.js';
import type { KeyRecord, Signer } from '../../trust/key-record.js';
import { count, parseJson, timestamp } from '../../validation/schema.js';
import { formatTime } from '../../validation/time.js';
import { entries } from '../entry.js';
import { cacheError } from '../errors.js';
import { type SignedDocument, splitDocument, verifyDocument } from '../signed-document.js';

export const INDEX_FILE = 'index.jsonl';
export const INDEX_KIND = 'axiom-cache-index-v1';

const cacheIndex = z.strictObject({
  format: z.literal(1),
  serial: count,
  created: timestamp,
  expires: timestamp,
  packages: entries,
});
export type CacheIndex = z.infer<typeof cacheIndex>;

export interface VerifiedIndex extends CacheIndex {
  cache: CacheSetting;
  document: SignedDocument;
  acceptedIndex: AcceptedIndex;
}

/** Everything that has to hold before a word of an index is believed. */
export function verifyIndex(bytes: Uint8Array, cache: CacheSetting, state: State, now: Date): VerifiedIndex {
  const document = splitIndex(bytes);
  const { trusted, signer } = verifyIndexSigner(document, cache, state, now);
  const index = parseIndex(document);
  const acceptedIndex = {
    url: cache.url,
    trusted_key: trusted.id,
    signed_by: signer.key_id,
    serial: index.serial,
    index: digestOf(nodeCrypto, document.body),
    expires: index.expires,
  };
  verifyNotOlder(acceptedIndex, state);
  verifyNotExpired(index, now);
  return { ...index, cache, document, acceptedIndex };
}

function splitIndex(bytes: Uint8Array): SignedDocument {
  const document = splitDocument(INDEX_KIND, bytes);
  if (document) return document;
  throw cacheError(
    'index_invalid',
    'it is not a signed index',
    'Check that this is a folder made by `axiom cache-push`.',
  );
}

export function parseIndex({ body }: SignedDocument): CacheIndex {
  try {
    return parseJson(body, cacheIndex, 'the index');
  } catch (error) {
    throw error instanceof AxiomError ? cacheError('index_invalid', error.message, error.hint) : error;
  }
}

/** Being in the trust store is not enough, or any packager could decide what every cache offers. */
export function verifyIndexSigner(
  document: SignedDocument,
  cache: CacheSetting,
  state: State,
  now: Date,
): { trusted: KeyRecord; signer: Signer } {
  const trusted = keyOfCache(cache, state);
  const signer = verifyDocument(document, state.keys, now);
  if ([signer, signer.root].some((key) => key && key.public_key === trusted.public_key)) return { trusted, signer };
  const message = `the index is signed by key ${signer.key_id}, but this cache's key is ${trusted.id} (${trusted.name})`;
  throw cacheError('index_wrong_key', message, 'If its publisher changed keys, change `trust` in cache.yaml.');
}

/** Stops a server from bringing back what its publisher has withdrawn. */
function verifyNotOlder(seen: AcceptedIndex, state: State): void {
  const last = lastIndexOf(state, seen);
  if (!last || seen.serial > last.serial || seen.index === last.index) return;
  const hint = 'If a mirror is only behind, wait. Otherwise have the publisher run `axiom cache-push` again.';
  const accepted = `the one accepted in event ${last.seq}`;
  throw seen.serial < last.serial
    ? cacheError('index_rolled_back', `index ${seen.serial} is older than ${accepted} (${last.serial})`, hint)
    : cacheError('index_forked', `index ${seen.serial} has the serial of ${accepted}, and other contents`, hint);
}

/** Stops a server from hiding every later index for ever. */
function verifyNotExpired({ expires }: CacheIndex, now: Date): void {
  if (now < new Date(expires)) return;
  const hint = "Have the publisher run `axiom cache-push` again, or correct this host's clock.";
  throw cacheError('index_expired', `the index expired at ${formatTime(expires)}`, hint);
}
