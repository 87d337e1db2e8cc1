// Questions that are answered from a verified replay of a log, and never from stored rows.
import { describeMoment, type Moment, recall, type Recalled } from '../audit/inquiry/recall.js';
import { withLogSource } from '../audit/log/open-source.js';
import type { ReplayHooks } from '../audit/log/replayer.js';
import { nodeCrypto } from '../crypto/node.js';
import type { Context } from '../operations/context.js';
import { Exit } from '../system/errors.js';
import { parseWhen, type When } from '../validation/when.js';

export interface MomentFlags {
  at?: string;
  source?: string;
}

export interface Question extends Pick<ReplayHooks, 'onEvent'> {
  source: string | undefined;
  whens?: When[];
}

/** A log that fails verification still gives the answer that its sound part holds, with a warning and exit 3. */
export function askLog<Result>(
  { layout, reporter }: Context,
  { source, whens = [], onEvent }: Question,
  answer: (recalled: Recalled) => Result,
): Promise<Result> {
  return withLogSource(source, layout, async (opened) => {
    const recalled = await recall(nodeCrypto, opened, whens, { reporter, onEvent });
    const [fault] = recalled.report.findings;
    if (fault) {
      process.exitCode = Exit.security;
      const extent = `nothing after ${describeMoment(recalled.latest)} is known`;
      reporter.warn(`${opened.name} fails verification, and ${extent}: ${fault.message} [${fault.code}]`);
    }
    return answer(recalled);
  });
}

export function replayMoment<Result>(
  context: Context,
  { at, source }: MomentFlags,
  read: (moment: Moment) => Result,
  onEvent?: ReplayHooks['onEvent'],
): Promise<Result> {
  const whens = at === undefined ? [] : [parseWhen(at, '--at', new Date())];
  return askLog(context, { source, whens, onEvent }, ({ moments, latest }) => {
    const [moment = latest] = moments;
    if (whens.some((when) => 'time' in when)) context.reporter.note(`As of ${describeMoment(moment)}.`);
    return read(moment);
  });
}
