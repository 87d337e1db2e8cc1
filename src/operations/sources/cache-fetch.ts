import { packageLabel } from '../../events/catalogue/packages.js';
import { hostPlatform } from '../../packages/host-platform.js';
import { platformsAgree } from '../../packages/platform.js';
import { comparePackages, matchPackages } from '../../projections/find-packages.js';
import { packagePath } from '../../projections/paths.js';
import type { State } from '../../projections/state.js';
import type { Candidate, CandidateSource } from '../../resolver/candidate.js';
import { storeSource } from '../../rules/profiles.js';
import { usablePackages } from '../../rules/usable-packages.js';
import { closureOf, type Wanted } from '../../sources/closure.js';
import { cacheError } from '../../sources/errors.js';
import type { Offer } from '../../sources/source.js';
import { checkPackages } from '../../store/check-packages.js';
import { readStore, Store } from '../../store/store.js';
import { standingOf } from '../../trust/standing.js';
import { didYouMean } from '../../validation/suggest.js';
import { abridge } from '../../validation/text.js';
import type { Context } from '../context.js';
import type { Imported } from '../packages/import.js';
import { assertWritable } from '../write-path/write-path.js';
import type { FetchPlan } from './download.js';
import { fetchByPlan } from './fetch.js';
import { openSources } from './open-sources.js';
import { type RemotePackage, summarizeOffers } from './search-remote.js';
import { SourceSession } from './session.js';

interface FetchRequest {
  packages: readonly string[];
  withDependencies: boolean;
}

/** Fetches packages and what they need. A stored copy is kept unless it is damaged, unsigned or revoked. */
export async function fetchPackages(context: Context, request: FetchRequest): Promise<Imported[]> {
  assertWritable(context);
  const { result } = await fetchByPlan(
    context,
    openSources(context),
    planFor(request),
    ({ state }, fetched, chosen) => {
      const outcomes = new Map(fetched.map((item) => [item.id, item]));
      // A package from a repository is stored under another id than the one that it was offered by.
      const ids = new Set([...chosen, ...fetched].map(({ id }) => id));
      const rows = usablePackages(
        state,
        [...ids].flatMap((id) => state.packages.get(id) ?? []),
      );
      return rows.map((row): Imported => {
        const { id, name, version, revision, content, unsigned } = row;
        const path = context.layout.path(packagePath(row));
        return outcomes.get(id) ?? { id, name, version, revision, content, unsigned, path, outcome: 'unchanged' };
      });
    },
  );
  return result.sort(comparePackages);
}

/** What `fetchPackages` would download. Any user may ask, and nothing is written. */
export async function previewFetch(context: Context, request: FetchRequest): Promise<RemotePackage[]> {
  const { choose, lacking } = planFor(request);
  const offers = await SourceSession.run(context, openSources(context), {}, (session) =>
    lacking(context, session.choose(choose)),
  );
  return readStore(context.layout, ({ state }) => summarizeOffers(state, offers));
}

function planFor({ packages, withDependencies }: FetchRequest): FetchPlan {
  return {
    lacking: withoutSoundCopies,
    choose(state, offered) {
      const wanted = packages.map((text) => findOffered(offered, text));
      if (withDependencies) return closureOf(wanted, offeredFirst(state, offered), hostPlatform());
      return wanted.map(newestForHost);
    },
  };
}

function newestForHost({ name, among }: Wanted): string {
  const newest = among.findLast(({ platform }) => platformsAgree(platform, hostPlatform()));
  if (newest) return newest.id;
  const hint = `It is offered for ${abridge([...new Set(among.flatMap(({ platform }) => platform ?? []))])}.`;
  throw cacheError('package_not_found', `no source has ${name} for ${hostPlatform()}`, hint);
}

/** A cache's copy of a package that is revoked here may carry a new signature, so it is worth a look. */
function offeredFirst(state: State, offered: CandidateSource): CandidateSource {
  const source = storeSource(state, offered);
  return {
    ...source,
    *candidatesFor(name) {
      const byId = new Map(Array.from(offered.candidatesFor(name), (candidate) => [candidate.id, candidate]));
      for (const candidate of source.candidatesFor(name)) yield byId.get(candidate.id) ?? candidate;
    },
  };
}

/** Only a package of that very name will do, never one that claims to provide or replace it. */
function findOffered(offered: CandidateSource, wanted: string): Wanted {
  const withName = (typed: string): Candidate[] =>
    [...offered.candidatesFor(typed)].filter((each) => each.name === typed);
  const all = (): Candidate[] => [...new Set(offered.names?.())].flatMap(withName);
  const {
    name,
    named,
    found: among,
  } = matchPackages(wanted, {
    named: withName,
    withIdPrefix: (prefix) => all().filter(({ id }) => id.startsWith(prefix)),
  });
  if (among.length > 1 && named.length === 0) {
    throw cacheError('package_ambiguous', `${wanted} is the start of several ids`, 'Give more of the id.');
  }
  if (among[0]) return { name: among[0].name, among };
  const hint =
    named.length > 0
      ? `They have ${abridge(named.map(packageLabel))}.`
      : `${didYouMean(name, new Set(offered.names?.()))}\`axiom search --remote TEXT\` shows what they have.`;
  throw cacheError('package_not_found', `no cache or repository has ${wanted}`, hint);
}

async function withoutSoundCopies({ layout, reporter }: Context, chosen: Offer[]): Promise<Offer[]> {
  const store = new Store(layout);
  try {
    const { state, log } = store;
    const signed = store.snapshot(() =>
      chosen
        .flatMap(({ id }) => state.packages.get(id) ?? [])
        .filter((row) => standingOf(row, state.keys).status === 'signed'),
    );
    const differences = await checkPackages(layout, signed, (digest) => log.blob(digest), reporter);
    const sound = new Set(signed.filter((_, at) => differences[at]?.length === 0).map(({ id }) => id));
    return chosen.filter(({ id }) => !sound.has(id));
  } finally {
    store.close();
  }
}
