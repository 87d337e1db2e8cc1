// From a cache's index to the one import path.
import type { State } from '../../projections/state.js';
import type { Candidate } from '../../resolver/candidate.js';
import { verifyIndexSigner } from '../../sources/cache/cache-index.js';
import { candidateOf } from '../../sources/entry.js';
import { readStore } from '../../store/store.js';
import { about, errorCode, errorMessage } from '../../system/errors.js';
import { interruption } from '../../system/interrupt.js';
import type { Context } from '../context.js';
import { mutate, mutateStaged } from '../mutate.js';
import { admitImports, type Imported, importRefusals } from '../packages/import.js';
import type { Change } from '../write-path/change.js';
import { assertWritable, type Outcome } from '../write-path/write-path.js';
import { CacheSession, type RemoteOffer } from './cache-session.js';
import { downloadChosen, type FetchPlan } from './download.js';

/** Picks ids from the store and what is offered. It is called several times, so it changes nothing. */
export type Choose = (state: State, offered: readonly Candidate[]) => readonly string[];
type DecideAfterFetch<Result> = (
  change: Change,
  fetched: Imported[],
  chosen: RemoteOffer[],
) => Result | Promise<Result>;

/** Downloads what `choose` picks and the store lacks. Then, in one change, imports it and calls `decide`. */
export function mutateFetching<Result>(
  context: Context,
  choose: Choose,
  decide: (change: Change, fetched: Imported[]) => Result | Promise<Result>,
): Promise<Outcome<Result>> {
  return fetchByPlan(context, planFor(choose), decide);
}

/** What `mutateFetching` would download. Any user may ask, and nothing is written. */
export async function offeredByCaches(context: Context, choose: Choose): Promise<Candidate[]> {
  const plan = planFor(choose);
  const lacking = await CacheSession.run(context, (session) => plan.lacking(context, session.choose(plan.choose)));
  return lacking.map(({ entry }) => candidateOf(entry));
}

function planFor(choose: Choose): FetchPlan {
  return {
    choose: (state, entries) => choose(state, entries.map(candidateOf)),
    lacking: ({ layout }, chosen) =>
      readStore(layout, ({ state }) => chosen.filter(({ entry }) => !state.packages.get(entry.id))),
  };
}

/** Carries a cache's failure past the write path, which would record it a second time. */
class CacheFailure extends Error {}

export function fetchByPlan<Result>(
  context: Context,
  plan: FetchPlan,
  decide: DecideAfterFetch<Result>,
): Promise<Outcome<Result>> {
  assertWritable(context);
  return CacheSession.run(context, async (session) => {
    try {
      return await fetchAndDecide(context, session, plan, decide);
    } catch (error) {
      if (!interruption.aborted && errorCode(error) !== 'publish_incomplete') await recordAlone(context, session);
      throw error instanceof CacheFailure ? error.cause : error;
    }
  });
}

/** Though the command failed, a newer index was still seen, and a refusal still made. */
async function recordAlone(context: Context, session: CacheSession): Promise<void> {
  try {
    if (readStore(context.layout, ({ state }) => session.news(state)).length === 0) return;
    await mutate(context, (change) => session.record(change));
  } catch (error) {
    context.reporter.warn(`what the caches sent could not be recorded: ${errorMessage(error)}`);
  }
}

function fetchAndDecide<Result>(
  context: Context,
  session: CacheSession,
  plan: FetchPlan,
  decide: DecideAfterFetch<Result>,
): Promise<Outcome<Result>> {
  const first = session.choose(plan.choose);
  return mutateStaged(
    context,
    async (workspace) => {
      const { chosen, staged } = await downloadChosen(context, workspace, session, plan, first).catch(
        (cause: unknown) => {
          throw session.isFailure(cause) ? new CacheFailure('', { cause }) : cause;
        },
      );
      return async (change) => {
        // During the download a key may have been revoked.
        for (const { document, cache } of new Set(chosen.map(({ index }) => index))) {
          about(cache.url, () => verifyIndexSigner(document, cache, change.state, change.now));
        }
        session.record(change);
        return decide(change, await admitImports(change, staged, { allowUnsigned: false }), chosen);
      };
    },
    importRefusals([...new Set(first.map(({ remote }) => remote.cache.url))]),
  );
}
