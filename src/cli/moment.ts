import type { Context } from '../operations/context.js';
import type { Projecting } from '../projections/state.js';
import { readStore } from '../store/store.js';

/** The flags that choose which moment of the store a reading command shows. */
export const momentFlags = {};

export function readMoment<Result>(
  context: Context,
  _flags: object,
  read: (moment: Projecting) => Result,
): Promise<Result> {
  return Promise.resolve(
    readStore(context.layout, ({ state, log }) => read({ state, blob: (digest) => log.blob(digest) })),
  );
}
