import { parseInteger } from './numbers.js';
import { parseTime } from './time.js';

/** A moment of a log: just after an event, or at a time. `now` is the reader's clock. */
export type When = { seq: number } | { time: Date; now?: Date };

interface Dated {
  seq: number;
  time: string;
}

/** Digits alone are a sequence number, and anything else is a time. */
export function parseWhen(text: string, what: string, now: Date): When {
  const typed = text.trim();
  return /^-?\d+$/.test(typed) ? { seq: parseInteger(typed, what, 0) } : { time: parseTime(text, what, now), now };
}

/** Whether an event had not yet happened at that moment. Whatever its date, one that can be read has happened by now. */
export function isAfter(event: Dated, when: When): boolean {
  if ('seq' in when) return event.seq > when.seq;
  return Math.min(Date.parse(event.time), when.now?.getTime() ?? Infinity) > when.time.getTime();
}

/**
 * Follows a log's events, and finds the first one after a moment. An event that is dated in the future is plainly
 * misdated, so it counts as before the moment wherever a later event does.
 */
export class Cutoff {
  /** The first event after the moment, going by the events so far. */
  seq: number | undefined;
  /** Whether misdated events were taken to be after the moment, and then turned out not to be. */
  hasMoved = false;
  /** An event that is dated before the moment, though it follows one with a likely date after it. */
  contradiction: number | undefined;
  private isFirm = false;

  constructor(private readonly when: When) {}

  follow(event: Dated): void {
    const { when } = this;
    if (isAfter(event, when)) {
      this.seq ??= event.seq;
      this.isFirm ||= 'seq' in when || Date.parse(event.time) <= (when.now?.getTime() ?? Infinity);
    } else if (this.isFirm) this.contradiction ??= event.seq;
    else if (this.seq !== undefined) [this.seq, this.hasMoved] = [undefined, true];
  }
}
