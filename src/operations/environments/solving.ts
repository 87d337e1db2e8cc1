import type { State } from '../../projections/state.js';
import type { Resolution } from '../../resolver/resolve.js';
import type { SolveOptions } from '../../rules/profiles.js';
import type { Context } from '../context.js';
import { mutate, preview } from '../mutate.js';
import type { Choose } from '../sources/fetch.js';
import type { Change } from '../write-path/change.js';

/** A change that resolves profiles on its way. */
export interface Solving<Result> {
  options: SolveOptions;
  /** Gives the resolutions that `decide` is going to come to, and changes nothing. */
  solve: (state: State, options: SolveOptions) => Resolution[];
  decide: (change: Change, options: SolveOptions) => Result;
}

export interface Mode {
  dryRun: boolean;
  /** Whether the sources' packages are candidates too. */
  fetch: boolean;
}

/** Adds to the result the names of the packages that were fetched, or that would be. */
export async function applySolving<Result>(
  context: Context,
  { dryRun, fetch }: Mode,
  { options, solve, decide }: Solving<Result>,
): Promise<Result & { fetched: string[] }> {
  if (!fetch) {
    const { result } = await (dryRun ? preview : mutate)(context, (change) => decide(change, options));
    return { ...result, fetched: [] };
  }
  const { mutateFetching, previewFetching } = await import('../sources/fetch.js');
  const choose: Choose = (state, extra) => {
    const chosen = solve(state, { ...options, extra }).flatMap(({ packages }) => packages);
    return [...new Set(chosen.map(({ candidate }) => candidate.id))];
  };
  const { upgrade = [] } = options;
  const asking = { needsEverySource: upgrade === 'all' || upgrade.length > 0 };
  if (dryRun) {
    const { extra, fetched } = await previewFetching(context, choose, asking);
    const { result } = await preview(context, (change) => decide(change, { ...options, extra }));
    return { ...result, fetched };
  }
  // The lock is chosen again from what was really imported, so that no claim of an index reaches it.
  const { result } = await mutateFetching(
    context,
    choose,
    (change, imported) => ({
      ...decide(change, options),
      fetched: imported.map(({ name }) => name),
    }),
    asking,
  );
  return result;
}
