import { differingRows, type RowDifference } from '../../audit/log/compare-rows.js';
import { verifiedReplay } from '../../audit/log/replay-store.js';
import type { ReplayOptions, VerifyOptions } from '../../audit/log/verify.js';
import type { State } from '../../projections/state.js';
import type { Store } from '../../store/store.js';
import type { Context } from '../context.js';
import { mutate } from '../mutate.js';
import type { Change } from '../write-path/change.js';

/** Puts a change on top of a verified replay. Its commit then writes every derived table anew. */
export class Rebuild {
  private differences: RowDifference[] = [];

  constructor(
    private readonly context: Context,
    private readonly options: ReplayOptions & { hint?: string } = {},
  ) {}

  readonly stateFrom = async (store: Store): Promise<State> => {
    const { state } = await verifiedReplay(store, { reporter: this.context.reporter, ...this.options });
    this.differences = differingRows(store.database, state);
    return state;
  };

  /** Emits an event only where there is something to correct. */
  record(change: Change): RowDifference[] {
    const rows_corrected = countRows(this.differences);
    if (rows_corrected > 0) change.emit({ type: 'projections.rebuilt', data: { rows_corrected } });
    return this.differences;
  }
}

export function countRows(differences: readonly RowDifference[]): number {
  return differences.reduce((sum, { rows }) => sum + rows, 0);
}

export async function rebuildProjections(context: Context, options: VerifyOptions): Promise<RowDifference[]> {
  const rebuild = new Rebuild(context, options);
  return (await mutate(context, (change) => rebuild.record(change), { stateFrom: rebuild.stateFrom })).result;
}
