import type { Primitives } from '../../crypto/primitives.js';
import type { LogEvent } from '../../events/catalogue.js';
import { logError } from '../../events/errors.js';
import { createState, type Projecting, type State, tablesOf } from '../../projections/state.js';
import { formatTime } from '../../validation/time.js';
import { isAfter, type When } from '../../validation/when.js';
import { auditError } from '../errors.js';
import { assertReplayed, assertVerified, type LogReport } from '../log/report.js';
import type { LogSource } from '../log/source.js';
import { replayLog, type ReplayOptions } from '../log/verify.js';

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
  const keepPassed = (next: LogEvent): boolean => {
    for (const when of whens) {
      const kept = passed.get(when);
      if (!kept && isAfter(next, when)) passed.set(when, { ...current, state: copyOf(current.state) });
      if (kept && !isAfter(next, when)) throw ambiguity(kept.event?.seq ?? 0, next);
    }
    return false;
  };
  const { blob, seq, report } = await replayLog(crypto, source, {
    ...options,
    stopBefore: whens.length > 0 ? keepPassed : undefined,
    onEvent: (event, state, blob) => {
      current = { state, event: { seq: event.seq, time: event.time } };
      return passed.size === 0 ? options.onEvent?.(event, state, blob) : undefined;
    },
  });
  if (seq < 0) assertVerified(report);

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

export function describeMoment({ event }: Pick<Moment, 'event'>): string {
  return event ? `event ${event.seq} (${formatTime(event.time)})` : 'before the store was made';
}

/** Rows are never changed in place, so the copy can share them. */
function copyOf(state: State): State {
  const copy = createState();
  const tables = new Map(tablesOf(copy));
  for (const [name, { changes }] of tablesOf(state)) for (const [key, row] of changes) tables.get(name)?.put(key, row);
  return copy;
}

function ambiguity(first: number, again: LogEvent): Error {
  const message = `that time is ambiguous: the clock passed it after event ${first}, and was back before it at event ${again.seq}`;
  return auditError('moment_ambiguous', message, 'Give a sequence number. `axiom log` shows them.');
}
