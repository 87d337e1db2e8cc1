import { buildIdOf } from '../../packages/statement.js';
import { comparePackages } from '../../projections/find-packages.js';
import type { State } from '../../projections/state.js';
import { refOf } from '../../sources/entry.js';
import type { Offer } from '../../sources/source.js';
import { readStore } from '../../store/store.js';
import type { Context } from '../context.js';
import { openSources } from './open-sources.js';
import { SourceSession } from './session.js';

export interface RemotePackage {
  /** A repository's package has no id or content hash until it has been converted. */
  id: string | null;
  name: string;
  version: string;
  revision: number;
  build_id: string | null;
  content: string | null;
  description: string;
  /** The cache's URL, or the repository's name. */
  source: string;
  cache?: string;
  download_size: number;
  stored: boolean;
}

/** Any user may search, and nothing is written. */
export async function searchRemote(context: Context, text: string): Promise<RemotePackage[]> {
  return SourceSession.run(context, openSources(context), {}, (session) =>
    readStore(context.layout, ({ state }) => summarizeOffers(state, session.search(text, state))),
  );
}

export function summarizeOffers(state: State, offers: readonly Offer[]): RemotePackage[] {
  return offers
    .toSorted((a, b) => comparePackages({ ...a.metadata, id: a.id }, { ...b.metadata, id: b.id }))
    .map((offer) => {
      const { id, source } = offer;
      const stored = state.packages.get(id);
      const content = offer.content ?? stored?.content;
      return {
        ...refOf(offer),
        id: content ? id : null,
        build_id: content ? buildIdOf(id) : null,
        content: content ?? null,
        description: offer.metadata.description,
        source: source.name,
        ...(source.kind === 'cache' && { cache: source.name }),
        download_size: offer.archive.size,
        stored: stored !== undefined,
      };
    });
}
