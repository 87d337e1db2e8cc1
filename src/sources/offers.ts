// Which cache each package comes from.
import { errorCode } from '../system/errors.js';
import type { Entry } from './entry.js';

export interface Offer {
  readonly entry: Entry;
  readonly priority: number;
}

/** The failures that more offers could cure. */
export function isForLackOfPackages(error: unknown): boolean {
  return ['no_solution', 'package_not_found'].includes(errorCode(error) ?? '');
}

/**
 * Has `choose` pick ids, and returns the first offer of each that is on offer. `offers` are in order of priority.
 *
 * A cache's packages of one name hide those of that name in every lower cache, however new, unless nothing fits
 * without them. So a public cache cannot displace a private package by publishing version 99 of it.
 */
export function chooseOffers<Kind extends Offer>(
  offers: readonly Kind[],
  choose: (entries: readonly Entry[]) => readonly string[],
): Kind[] {
  const first = new Map(offers.toReversed().map((offer) => [offer.entry.id, offer]));
  const highest = new Map(offers.toReversed().map((offer) => [nameOf(offer), offer.priority]));
  const distinct = offers.filter((offer) => first.get(offer.entry.id) === offer);
  const isHidden = (offer: Offer): boolean => offer.priority !== highest.get(nameOf(offer));

  const chooseAmong = (isShown: (offer: Offer) => boolean): Kind[] => {
    const shown = distinct.filter(isShown);
    const ids = new Set(choose(shown.map(({ entry }) => entry)));
    return shown.filter(({ entry }) => ids.has(entry.id));
  };
  const attempt = (isShown: (offer: Offer) => boolean): Kind[] | undefined => {
    try {
      return chooseAmong(isShown);
    } catch (error) {
      if (isForLackOfPackages(error)) return undefined;
      throw error;
    }
  };

  const preferred = distinct.some(isHidden) ? attempt((offer) => !isHidden(offer)) : undefined;
  if (preferred) return preferred;

  // Show everything, then hide again each package that the choice can do without, and all that rank no higher.
  const floors = new Map<string, number>();
  const needed = new Set<string>();
  let chosen = chooseAmong(() => true);
  for (;;) {
    const doubtful = chosen.find((offer) => isHidden(offer) && !needed.has(nameOf(offer)));
    if (!doubtful) return chosen;
    const name = nameOf(doubtful);
    const floorOf = (each: string): number => (each === name ? doubtful.priority : (floors.get(each) ?? -Infinity));
    const better = attempt((offer) => offer.priority > floorOf(nameOf(offer)));
    if (better) floors.set(name, doubtful.priority);
    else needed.add(name);
    chosen = better ?? chosen;
  }
}

export function nameOf({ entry }: Offer): string {
  return entry.metadata.name;
}
