// Questions that are answered from a verified replay of a log, and never from stored rows.
import { describeMoment, type Moment, recall, type Recalled } from '../audit/inquiry/recall.js';
import { withLogSource } from '../audit/log/open-source.js';
import type { ReplayHooks } from '../audit/log/replayer.js';
import { describeFinding, describeRemarks, faultsOfRecord, type LogReport } from '../audit/log/report.js';
import type { Judging } from '../audit/log/verify.js';
import { nodeCrypto } from '../crypto/node.js';
import type { Context } from '../operations/context.js';
import { canBeAcknowledged } from '../rules/events/incidents.js';
import { Exit } from '../system/errors.js';
import { parseWhen, type When } from '../validation/when.js';

const MOST_FINDINGS_SHOWN = 10;

export interface MomentFlags {
  at?: string;
  source?: string;
}

export interface Question extends Pick<ReplayHooks, 'onEvent'> {
  source: string | undefined;
  whens?: When[];
  /** For an answer that says who is responsible, which is only as good as the decisions that it rests on. */
  judging?: Judging;
}

/** A log that fails verification still gives the answer that its sound part holds, with a warning and exit 3. */
export function askLog<Result>(
  { layout, reporter }: Context,
  { source, whens = [], onEvent, judging }: Question,
  answer: (recalled: Recalled) => Result,
): Promise<Result> {
  return withLogSource(source, layout, async (opened) => {
    const recalled = await recall(nodeCrypto, opened, whens, {
      reporter,
      onEvent,
      ...judging,
      judge: judging !== undefined,
    });
    const { report } = recalled;
    const [fault] = faultsOfRecord(report);
    if (judging) {
      const wrong = report.findings.filter(canBeAcknowledged);
      if (wrong.length > 0) process.exitCode = Exit.security;
      for (const finding of wrong.slice(0, MOST_FINDINGS_SHOWN))
        reporter.warn(`${opened.name}: ${describeFinding(finding)}`);
      if (wrong.length > MOST_FINDINGS_SHOWN)
        reporter.warn(`\`axiom log verify --full\` lists all ${wrong.length} findings`);
      for (const line of describeRemarks(report)) reporter.note(line);
    }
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
  read: (moment: Moment, report: LogReport) => Result,
  asking: Pick<Question, 'onEvent' | 'judging'> = {},
): Promise<Result> {
  const whens = at === undefined ? [] : [parseWhen(at, '--at', new Date())];
  return askLog(context, { source, whens, ...asking }, ({ moments, latest, report }) => {
    const [moment = latest] = moments;
    if (whens.some((when) => 'time' in when)) context.reporter.note(`As of ${describeMoment(moment)}.`);
    return read(moment, report);
  });
}
