import { parseInteger } from './numbers.js';
import { parseTime } from './time.js';

/** A moment of a log: just after an event, or at a time. */
export type When = { seq: number } | { time: Date };

/** Digits alone are a sequence number, and anything else is a time. */
export function parseWhen(text: string, what: string, now: Date): When {
  const typed = text.trim();
  return /^-?\d+$/.test(typed) ? { seq: parseInteger(typed, what, 0) } : { time: parseTime(text, what, now) };
}

/** Whether an event had not yet happened at that moment. */
export function isAfter(event: { seq: number; time: string }, when: When): boolean {
  return 'seq' in when ? event.seq > when.seq : Date.parse(event.time) > when.time.getTime();
}
