// From a source's index to the one import path.
import { type CandidateSource, indexByName } from '../../resolver/candidate.js';
import { candidateOf } from '../../sources/entry.js';
import { SourceFailure } from '../../sources/errors.js';
import type { Offer, Source } from '../../sources/source.js';
import { readStore } from '../../store/store.js';
import type { Context } from '../context.js';
import { mutateStaged } from '../mutate.js';
import { admitImports, type Imported, importRefusals } from '../packages/import.js';
import type { Change } from '../write-path/change.js';
import { assertWritable, type Outcome } from '../write-path/write-path.js';
import { downloadChosen, type FetchPlan } from './download.js';
import { openSources } from './open-sources.js';
import { type Choose, recordingFailure, type SessionOptions, SourceSession } from './session.js';

export type { Choose };

type DecideAfterFetch<Result> = (change: Change, fetched: Imported[], chosen: Offer[]) => Result | Promise<Result>;

/** Downloads what `choose` picks and the store lacks. Then, in one change, imports it and calls `decide`. */
export async function mutateFetching<Result>(
  context: Context,
  choose: Choose,
  decide: (change: Change, fetched: Imported[]) => Result | Promise<Result>,
  options: SessionOptions = {},
): Promise<Outcome<Result>> {
  assertWritable(context);
  return fetchByPlan(context, openSources(context), { ...options, choose, lacking }, decide);
}

/** What `mutateFetching` would download, by name and as candidates. Any user may ask, and nothing is written. */
export async function previewFetching(
  context: Context,
  choose: Choose,
  options: SessionOptions = {},
): Promise<{ fetched: string[]; extra: CandidateSource }> {
  const offers = await SourceSession.run(context, openSources(context), options, (session) =>
    lacking(context, session.choose(choose)),
  );
  const byName = indexByName(offers.map(candidateOf));
  return {
    fetched: offers.map(({ metadata }) => metadata.name),
    extra: { candidatesFor: (name) => byName.get(name) ?? [] },
  };
}

function lacking({ layout }: Context, chosen: Offer[]): Offer[] {
  return readStore(layout, ({ state }) => chosen.filter(({ id }) => !state.packages.get(id)));
}

/** Carries a source's failure past the write path, which would record it a second time. */
class CarriedFailure extends Error {}

export function fetchByPlan<Result>(
  context: Context,
  sources: readonly Source[],
  plan: FetchPlan,
  decide: DecideAfterFetch<Result>,
): Promise<Outcome<Result>> {
  return SourceSession.run(context, sources, plan, (session) =>
    recordingFailure(context, session, () => fetchAndDecide(context, session, plan, decide)).catch((error: unknown) => {
      throw error instanceof CarriedFailure ? error.cause : error;
    }),
  );
}

function fetchAndDecide<Result>(
  context: Context,
  session: SourceSession,
  plan: FetchPlan,
  decide: DecideAfterFetch<Result>,
): Promise<Outcome<Result>> {
  const first = session.choose(plan.choose);
  return mutateStaged(
    context,
    async (workspace) => {
      const { chosen, staged } = await downloadChosen(context, workspace, session, plan, first).catch(
        (cause: unknown) => {
          throw cause instanceof SourceFailure ? new CarriedFailure('', { cause }) : cause;
        },
      );
      return async (change) => {
        session.record(change, chosen);
        return decide(change, await admitImports(change, staged, { allowUnsigned: false }), chosen);
      };
    },
    importRefusals([...new Set(first.map(({ source }) => source.remote.url))]),
  );
}
