import type { State } from '../projections/state.js';
import type { ProfileDraft, SolveOptions } from '../rules/profiles.js';
import type { Context } from './context.js';
import type { Change } from './write-path/change.js';
import { mutate, preview } from './write-path/mutate.js';

/** A change that resolves a profile on its way. */
export interface Solving<Result> {
  options: SolveOptions;
  /** The profile that `decide` is going to resolve. */
  profile: (state: State) => ProfileDraft;
  decide: (change: Change, options: SolveOptions) => Result;
}

export interface Mode {
  dryRun: boolean;
}

export async function applySolving<Result>(context: Context, mode: Mode, solving: Solving<Result>): Promise<Result> {
  const { options, decide } = solving;
  const { result } = await (mode.dryRun ? preview : mutate)(context, (change) => decide(change, options));
  return result;
}
