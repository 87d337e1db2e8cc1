// A cache as a source. Its packages are Axiom's own, so they come with their ids and signatures.
import { dirname, resolve } from 'node:path';

import type { CacheSetting } from '../../events/catalogue/caches.js';
import { namesOf } from '../../packages/constraint.js';
import { matchesSearch } from '../../packages/search.js';
import { lastIndexOf } from '../../projections/caches.js';
import { append } from '../../resolver/groups.js';
import { keyOfCache } from '../../rules/cache-file.js';
import type { Layout } from '../../store/layout.js';
import { readStore } from '../../store/store.js';
import { about } from '../../system/errors.js';
import { archivePath, type Entry, verifyIdentity } from '../entry.js';
import { Remote } from '../remote.js';
import { MAX_DOCUMENT_BYTES } from '../signed-document.js';
import type { Offer, Source, SourceIndex } from '../source.js';
import { INDEX_FILE, type VerifiedIndex, verifyIndex, verifyIndexSigner } from './cache-index.js';
import { cacheFilePath } from './config.js';

export function cacheSource(layout: Layout, cache: CacheSetting): Source {
  const { url, priority, timeout } = cache;
  const remote = new Remote({ url, timeout, ca: cache.ca && resolve(dirname(cacheFilePath(layout)), cache.ca) });
  const source: Source = {
    kind: 'cache',
    name: url,
    priority,
    remote,
    async readIndex() {
      readStore(layout, ({ state }) => keyOfCache(cache, state));
      const bytes = await remote.read(INDEX_FILE, MAX_DOCUMENT_BYTES);
      const index = about(remote.urlOf(INDEX_FILE).href, () =>
        readStore(layout, ({ state }) => verifyIndex(bytes, cache, state, new Date())),
      );
      return indexOf(source, index);
    },
    refusalEvent: (refusal) => ({ type: 'cache.refused', data: { url, ...refusal } }),
  };
  return source;
}

function indexOf(source: Source, { packages, cache, document, acceptedIndex }: VerifiedIndex): SourceIndex {
  const offers = packages.map((entry) => offerOf(source, entry));
  const byName = new Map<string, Offer[]>();
  for (const offer of offers) for (const name of namesOf(offer.metadata)) append(byName, name, offer);
  return {
    offersFor: (name) => byName.get(name) ?? [],
    names: () => byName.keys(),
    search: (text) => offers.filter(({ metadata }) => matchesSearch(metadata, text)),
    evidence: (state) =>
      acceptedIndex.serial > (lastIndexOf(state, acceptedIndex)?.serial ?? -1)
        ? [{ draft: { type: 'cache.index_accepted', data: acceptedIndex }, blobs: [] }]
        : [],
    // During the download a key may have been revoked.
    confirm: (state, now) => void verifyIndexSigner(document, cache, state, now),
  };
}

function offerOf(source: Source, entry: Entry): Offer {
  const { id, content, metadata, archive } = entry;
  return {
    source,
    priority: source.priority,
    id,
    content,
    metadata,
    get archive() {
      return { ...archive, url: source.remote.urlOf(archivePath(entry)) };
    },
    accept(staged) {
      verifyIdentity(entry, staged.documents);
      return staged;
    },
  };
}
