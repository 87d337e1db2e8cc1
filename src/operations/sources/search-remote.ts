import type { PackageRef } from '../../events/catalogue/packages.js';
import { matchesSearch } from '../../packages/search.js';
import { buildIdOf } from '../../packages/statement.js';
import { comparePackages } from '../../projections/find-packages.js';
import { refOf } from '../../sources/entry.js';
import { readStore } from '../../store/store.js';
import type { Context } from '../context.js';
import { CacheSession, type RemoteOffer } from './cache-session.js';

export interface RemotePackage extends PackageRef {
  build_id: string;
  content: string;
  description: string;
  cache: string;
  download_size: number;
  stored: boolean;
}

/** Any user may search, and nothing is written. */
export function searchRemote(context: Context, text: string): Promise<RemotePackage[]> {
  return CacheSession.run(context, (session) => {
    session.assertAnyAnswered();
    return summarizeOffers(
      context,
      session.offers().filter(({ entry }) => matchesSearch(entry.metadata, text)),
    );
  });
}

export function summarizeOffers({ layout }: Context, offers: readonly RemoteOffer[]): RemotePackage[] {
  return readStore(layout, ({ state }) =>
    offers.map(({ entry, remote }) => ({
      ...refOf(entry),
      build_id: buildIdOf(entry.id),
      content: entry.content,
      description: entry.metadata.description,
      cache: remote.cache.url,
      download_size: entry.archive.size,
      stored: state.packages.get(entry.id) !== undefined,
    })),
  ).sort(comparePackages);
}
