import { packageLabel } from '../../events/catalogue/packages.js';
import { comparePackages, matchPackages } from '../../projections/find-packages.js';
import { packagePath } from '../../projections/paths.js';
import type { State } from '../../projections/state.js';
import type { Candidate, CandidateSource } from '../../resolver/candidate.js';
import { storeSource } from '../../rules/profiles.js';
import { usablePackages } from '../../rules/usable-packages.js';
import { closureOf, type Wanted } from '../../sources/closure.js';
import { candidateOf, refOf } from '../../sources/entry.js';
import { cacheError } from '../../sources/errors.js';
import { checkPackages } from '../../store/check-packages.js';
import { Store } from '../../store/store.js';
import { standingOf } from '../../trust/standing.js';
import { didYouMean } from '../../validation/suggest.js';
import { abridge } from '../../validation/text.js';
import type { Context } from '../context.js';
import type { Imported } from '../packages/import.js';
import { CacheSession, type RemoteOffer } from './cache-session.js';
import type { FetchPlan } from './download.js';
import { fetchByPlan } from './fetch.js';

interface FetchRequest {
  packages: readonly string[];
  withDependencies: boolean;
}

/** Fetches packages and what they need. A stored copy is kept unless it is damaged, unsigned or revoked. */
export async function fetchPackages(context: Context, request: FetchRequest): Promise<Imported[]> {
  const { result } = await fetchByPlan(context, planFor(request), ({ state }, fetched, chosen) => {
    const outcomes = new Map(fetched.map((item) => [item.id, item]));
    const rows = usablePackages(
      state,
      chosen.map(({ entry }) => refOf(entry)),
    );
    return rows.map((row): Imported => {
      const { id, name, version, revision, content, unsigned } = row;
      const path = context.layout.path(packagePath(row));
      return outcomes.get(id) ?? { id, name, version, revision, content, unsigned, path, outcome: 'unchanged' };
    });
  });
  return result.sort(comparePackages);
}

/** What `fetchPackages` would download. Any user may ask, and nothing is written. */
export function previewFetch(context: Context, request: FetchRequest): Promise<RemoteOffer[]> {
  const { choose, lacking } = planFor(request);
  return CacheSession.run(context, (session) => lacking(context, session.choose(choose)));
}

function planFor({ packages, withDependencies }: FetchRequest): FetchPlan {
  return {
    lacking: withoutSoundCopies,
    choose(state, entries) {
      const offered = entries.map(candidateOf);
      const wanted = packages.map((text) => findOffered(offered, text));
      if (withDependencies) return closureOf(wanted, offeredFirst(state, offered));
      return wanted.flatMap(({ among }) => among.slice(-1)).map(({ id }) => id);
    },
  };
}

/** A cache's copy of a package that is revoked here may carry a new signature, so it is worth a look. */
function offeredFirst(state: State, offered: readonly Candidate[]): CandidateSource {
  const source = storeSource(state, offered);
  const byId = new Map(offered.map((candidate) => [candidate.id, candidate]));
  return {
    ...source,
    *candidatesFor(name) {
      for (const candidate of source.candidatesFor(name)) yield byId.get(candidate.id) ?? candidate;
    },
  };
}

/** Only a package of that very name will do, never one that claims to provide or replace it. */
function findOffered(offered: readonly Candidate[], wanted: string): Wanted {
  const {
    name,
    named,
    found: among,
  } = matchPackages(wanted, {
    named: (typed) => offered.filter((candidate) => candidate.name === typed),
    withIdPrefix: (prefix) => offered.filter(({ id }) => id.startsWith(prefix)),
  });
  if (among.length > 1 && named.length === 0) {
    throw cacheError('package_ambiguous', `${wanted} is the start of several ids`, 'Give more of the id.');
  }
  if (among[0]) return { name: among[0].name, among };
  const hint =
    named.length > 0
      ? `They have ${abridge(named.map(packageLabel))}.`
      : `${didYouMean(name, new Set(offered.map((each) => each.name)))}\`axiom search --remote TEXT\` shows what they have.`;
  throw cacheError('package_not_found', `no cache has ${wanted}`, hint);
}

async function withoutSoundCopies({ layout, reporter }: Context, chosen: RemoteOffer[]): Promise<RemoteOffer[]> {
  const store = new Store(layout);
  try {
    const { state, log } = store;
    const signed = store.snapshot(() =>
      chosen
        .flatMap(({ entry }) => state.packages.get(entry.id) ?? [])
        .filter((row) => standingOf(row, state.keys).status === 'signed'),
    );
    const differences = await checkPackages(layout, signed, (digest) => log.blob(digest), reporter);
    const sound = new Set(signed.filter((_, at) => differences[at]?.length === 0).map(({ id }) => id));
    return chosen.filter(({ entry }) => !sound.has(entry.id));
  } finally {
    store.close();
  }
}
