// Which source each package comes from.
import { candidateOf } from './entry.js';
import type { CandidateSource } from '../resolver/candidate.js';
import { errorCode } from '../system/errors.js';
import type { Offer } from './source.js';

type Ranked = Pick<Offer, 'id' | 'metadata' | 'priority'>;

/** Everything that is on offer, from all the sources. */
export interface Offers<Kind extends Ranked = Offer> {
  /** The packages that have, provide or replace this name, in the order of their sources. */
  offersFor(name: string): readonly Kind[];
  names(): Iterable<string>;
}

/** The failures that more offers could cure. */
export function isForLackOfPackages(error: unknown): boolean {
  return ['no_solution', 'package_not_found'].includes(errorCode(error) ?? '');
}

/**
 * Has `choose` pick ids, and returns the best offer of each that is on offer.
 *
 * A source's packages of one name hide those of that name in every lower source, however new, unless nothing fits
 * without them. So a public source cannot displace a private package by publishing version 99 of it.
 */
export function chooseOffers<Kind extends Ranked>(
  offers: Offers<Kind>,
  choose: (offered: CandidateSource) => readonly string[],
): Kind[] {
  const known = new Map<string, Kind[]>();
  const distinctFor = (name: string): Kind[] => {
    const found = known.get(name) ?? bestOfEach(offers.offersFor(name));
    known.set(name, found);
    return found;
  };
  const isHidden = (offer: Kind): boolean =>
    distinctFor(nameOf(offer)).some((other) => nameOf(other) === nameOf(offer) && other.priority > offer.priority);

  const chooseAmong = (isShown: (offer: Kind) => boolean): Kind[] => {
    const shown = new Map<string, Kind>();
    const ids = choose({
      candidatesFor(name) {
        const found = distinctFor(name).filter(isShown);
        for (const offer of found) shown.set(offer.id, offer);
        return found.map(candidateOf);
      },
      names: () => offers.names(),
    });
    return [...new Set(ids)].flatMap((id) => shown.get(id) ?? []);
  };

  try {
    return chooseAmong((offer) => !isHidden(offer));
  } catch (error) {
    if (!isForLackOfPackages(error) || ![...known.values()].flat().some(isHidden)) throw error;
  }

  // Show everything, then hide again each package that the choice can do without, and all that rank no higher.
  const floors = new Map<string, number>();
  const needed = new Set<string>();
  let chosen = chooseAmong(() => true);
  for (;;) {
    const doubtful = chosen.find((offer) => isHidden(offer) && !needed.has(nameOf(offer)));
    if (!doubtful) return chosen;
    const name = nameOf(doubtful);
    const floorOf = (each: string): number => (each === name ? doubtful.priority : (floors.get(each) ?? -Infinity));
    try {
      chosen = chooseAmong((offer) => offer.priority > floorOf(nameOf(offer)));
      floors.set(name, doubtful.priority);
    } catch (error) {
      if (!isForLackOfPackages(error)) throw error;
      needed.add(name);
    }
  }
}

export function nameOf({ metadata }: Ranked): string {
  return metadata.name;
}

/** Where several sources have one package, the first of the highest priority supplies it. */
function bestOfEach<Kind extends Ranked>(offers: readonly Kind[]): Kind[] {
  const best = new Map<string, Kind>();
  for (const offer of offers.toSorted((a, b) => b.priority - a.priority)) {
    if (!best.has(offer.id)) best.set(offer.id, offer);
  }
  return [...best.values()];
}
