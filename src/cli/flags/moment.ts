import { Flags } from '@oclif/core';

import type { Context } from '../../operations/context.js';
import type { Projecting } from '../../projections/state.js';
import { readStore } from '../../store/store.js';
import type { MomentFlags } from '../replay.js';

export const sourceFlag = Flags.string({
  summary: "Read this log instead: an export, a store's root, or published tiles.",
  helpValue: 'SOURCE',
});

/** The flags that choose which moment of which log a reading command shows. */
export const momentFlags = {
  at: Flags.string({
    summary: 'Show the state after this event number, or at this time (UTC unless it names a zone).',
    helpValue: 'WHEN',
  }),
  source: sourceFlag,
};

/** The present comes from the stored projections. Any other moment, or another log, is verified and replayed. */
export async function readMoment<Result>(
  context: Context,
  flags: MomentFlags,
  read: (moment: Projecting) => Result,
): Promise<Result> {
  if (flags.at === undefined && flags.source === undefined)
    return readStore(context.layout, ({ state, log }) => read({ state, blob: (digest) => log.blob(digest) }));
  const { replayMoment } = await import('../replay.js');
  return replayMoment(context, flags, read);
}
