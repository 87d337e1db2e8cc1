import type { Primitives } from '../../crypto/primitives.js';
import type { LogEvent } from '../../events/catalogue.js';
import { logError } from '../../events/errors.js';
import { createState, type Projecting, type State, tablesOf } from '../../projections/state.js';
import { formatTime } from '../../validation/time.js';
import { Cutoff, isAfter, type When } from '../../validation/when.js';
import { auditError } from '../errors.js';
import { isJudging } from '../log/replayer.js';
import { assertReplayed, assertVerified, type LogReport } from '../log/report.js';
import type { LogSource } from '../log/source.js';
import { type Replay, replayLog, type ReplayOptions } from '../log/verify.js';

/** The state just after an event. Before the store was made it is empty, and there is no event. */
export interface Moment extends Projecting {
  event?: Pick<LogEvent, 'seq' | 'time'>;
}

export interface Recalled {
  /** One for each WHEN that was asked for. */
  moments: Moment[];
  /** As far as the log is sound. */
  latest: Moment;
  report: LogReport;
}

/**
 * Verifies and replays a whole log, and keeps its state at each of `whens`. `onEvent` sees the events up to the first
 * of them. A moment that lies past a fault in the log is an error, but one before it is not: see the report.
 */
export async function recall(
  crypto: Primitives,
  source: LogSource,
  whens: readonly When[],
  options: Omit<ReplayOptions, 'stopBefore'> = {},
): Promise<Recalled> {
  const passed = new Map<When, Omit<Moment, 'blob'>>();
  let current: Omit<Moment, 'blob'> = { state: createState() };
  const cutoffs = new Map(whens.map((when) => [when, new Cutoff(when)]));
  let firstWithheld: number | undefined;
  const keepPassed = (next: LogEvent): boolean => {
    for (const [when, cutoff] of cutoffs) {
      cutoff.follow(next);
      if (cutoff.contradiction !== undefined) throw ambiguity(passed.get(when)?.event?.seq ?? 0, next);
      if (cutoff.seq === next.seq) passed.set(when, { ...current, state: copyOf(current.state) });
      if (cutoff.seq === undefined) passed.delete(when);
    }
    if (passed.size > 0) firstWithheld ??= next.seq;
    return false;
  };
  const { blob, seq, report } = await replayLog(crypto, source, {
    ...options,
    stopBefore: whens.length > 0 ? keepPassed : undefined,
    onEvent: (event, state, blob) => {
      current = { state, event: { seq: event.seq, time: event.time } };
      return firstWithheld === undefined ? options.onEvent?.(event, state, blob) : undefined;
    },
  });
  if (seq < 0) assertVerified(report);
  const end = Math.min(seq + 1, ...[...cutoffs.values()].map((cutoff) => cutoff.seq ?? Infinity));
  if (options.onEvent && firstWithheld !== undefined && firstWithheld < end)
    await showAgain(crypto, source, options, [firstWithheld, end]);

  const latest = { ...current, blob };
  const momentOf = (when: When): Moment => {
    const kept = passed.get(when);
    if (kept) return { ...kept, blob };
    if ('seq' in when && when.seq === seq) return latest;
    assertReplayed(report, `The log is sound up to event ${seq}: ask for that moment, or an earlier one.`);
    if ('time' in when) return latest;
    const hint = `The last event is ${seq}. A date needs its dashes, as in 2026-03-01.`;
    throw logError('event_not_found', `there is no event ${when.seq}`, hint);
  };
  return { moments: whens.map(momentOf), latest, report };
}

/** Only a later event shows that a misdated one came before the moment, and by then its state is gone. */
async function showAgain(
  crypto: Primitives,
  source: LogSource,
  options: ReplayOptions,
  [from, end]: [number, number],
): Promise<void> {
  await replayLog(crypto, source, {
    judge: isJudging(options),
    stopBefore: ({ seq }) => seq >= end,
    onEvent: (event, state, blob) => (event.seq >= from ? options.onEvent?.(event, state, blob) : undefined),
  });
}

/** As `replayLog`, with the state at a moment. A time that the clock passed twice means the first passing. */
export async function replayUntil(
  crypto: Primitives,
  source: LogSource,
  when: When,
  options: Omit<ReplayOptions, 'stopBefore' | 'onRecords' | 'onEvent'>,
): Promise<Replay> {
  const cutoff = new Cutoff(when);
  const replay = await replayLog(crypto, source, {
    ...options,
    stopBefore: (event) => isAfter(event, when),
    onRecords: (links) => links.forEach(({ seq, body }) => cutoff.follow({ seq, time: String(body.time) })),
  });
  if (!cutoff.hasMoved) return replay;
  return replayLog(crypto, source, { ...options, stopBefore: ({ seq }) => seq >= (cutoff.seq ?? Infinity) });
}

export function describeMoment({ event }: Pick<Moment, 'event'>): string {
  return event ? `event ${event.seq} (${formatTime(event.time)})` : 'before the store was made';
}

/** Rows are never changed in place, so the copy can share them. */
function copyOf(state: State): State {
  const copy = createState();
  const tables = new Map(tablesOf(copy));
  for (const [name, table] of tablesOf(state))
    for (const [key, row] of table.written()) tables.get(name)?.put(key, row);
  return copy;
}

function ambiguity(first: number, again: LogEvent): Error {
  const message = `that time is ambiguous: the clock passed it after event ${first}, and was back before it at event ${again.seq}`;
  return auditError('moment_ambiguous', message, 'Give a sequence number. `axiom log` shows them.');
}
