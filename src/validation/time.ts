import { type AxiomError, inputError } from '../system/errors.js';
import { plural } from './text.js';

const YEAR_2100 = Date.UTC(2100, 0, 1);
export const DAY_MS = 86_400_000;
const UNIT_MS: Record<string, number> = {
  second: 1000,
  minute: 60_000,
  hour: 3_600_000,
  day: DAY_MS,
  week: 7 * DAY_MS,
};
const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const ABSOLUTE =
  /^(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:(?:t| |, | at )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?([ap]m)?)? ?(z|utc|gmt|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?)?$/;
const DAY_FIRST = /^(?<day>\d\d?)(?:st|nd|rd|th)?[ -](?<month>[a-z]{3,9})\.?,?[ -](?<year>\d{4})/;
const MONTH_FIRST = /^(?<month>[a-z]{3,9})\.? (?<day>\d\d?)(?:st|nd|rd|th)?,? (?<year>\d{4})/;
const AMBIGUITIES: [RegExp, string][] = [
  [/^\d\d?[-/.]\d\d?[-/.]\d{2,4}\b/, 'the day or the month could come first'],
  [/:\d\d ?(?:[ap]m )?(?!utc|gmt)[a-z]{2,4}t$/, 'several zones share such abbreviations'],
  [/^\d\d?:\d\d/, 'it names no day'],
];
const RELATIVE = /^(in )?(\d{1,6}|an?) (second|minute|hour|day|week|month|year)s?( ago)?$/;

/** Reads a time as people type it. One without a zone is in UTC, as every time that Axiom prints is. */
export function parseTime(text: string, what: string, now: Date): Date {
  const typed = text.trim().replace(/\s+/g, ' ').toLowerCase();
  const time = absolute(withNumericDate(typed)) ?? relative(typed, now);
  if (time === undefined) {
    const ambiguity = AMBIGUITIES.find(([pattern]) => pattern.test(typed))?.[1];
    throw refuse(text, what, ambiguity ? `is ambiguous: ${ambiguity}` : 'is not a time');
  }
  if (!(time >= 0 && time <= YEAR_2100)) throw refuse(text, what, 'is not between 1970 and 2100');
  return new Date(time);
}

function refuse(text: string, what: string, cause: string): AxiomError {
  const hint = 'Write it as 2026-03-01, "2026-03-01 14:30" (UTC), 2026-03-01T14:30:00+01:00 or "3 days ago".';
  return inputError('invalid_time', `${what}: "${text}" ${cause}`, hint);
}

/** Rewrites `1 march 2026` and `mar 1, 2026` as `2026-3-1`. */
function withNumericDate(text: string): string {
  const match = DAY_FIRST.exec(text) ?? MONTH_FIRST.exec(text);
  if (!match) return text;
  const { year, month = '', day } = match.groups ?? {};
  return `${year}-${MONTHS.findIndex((name) => name.startsWith(month)) + 1}-${day}${text.slice(match[0].length)}`;
}

function absolute(text: string): number | undefined {
  const match = ABSOLUTE.exec(text);
  if (!match) return undefined;
  const [, year, month = '', day = '', hour = '0', minute = '00', second = '00', fraction = '', half, zone = ''] =
    match;
  if (half && (Number(hour) < 1 || Number(hour) > 12)) return undefined;
  const hourOfDay = half ? String((Number(hour) % 12) + (half === 'pm' ? 12 : 0)) : hour;
  const two = (digits: string): string => digits.padStart(2, '0');
  const iso = `${year}-${two(month)}-${two(day)}T${two(hourOfDay)}:${minute}:${second}.${fraction.padEnd(3, '0').slice(0, 3)}Z`;
  const time = new Date(iso);
  // Date turns 30 February into a day in March.
  if (Number.isNaN(time.getTime()) || time.toISOString() !== iso) return undefined;
  const [, sign = '+', hours = '0', minutes = '0'] = /([+-])(\d\d??):?(\d\d)?$/.exec(zone) ?? [];
  if (Number(hours) > 14 || Number(minutes) > 59) return undefined;
  return time.getTime() - (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
}

function relative(text: string, now: Date): number | undefined {
  if (text === 'now') return now.getTime();
  if (text === 'today') return now.getTime() - (now.getTime() % DAY_MS);
  if (text === 'yesterday') return now.getTime() - DAY_MS;
  const [, ahead, amount = '', unit = '', ago] = RELATIVE.exec(text) ?? [];
  if ((ahead === undefined) === (ago === undefined)) return undefined;
  const steps = (amount.startsWith('a') ? 1 : Number(amount)) * (ahead ? 1 : -1);
  const unitMs = UNIT_MS[unit];
  if (unitMs !== undefined) return now.getTime() + steps * unitMs;
  const moved = new Date(now);
  moved.setUTCMonth(now.getUTCMonth() + steps * (unit === 'year' ? 12 : 1));
  // A month before 31 March is the end of February.
  if (moved.getUTCDate() !== now.getUTCDate()) moved.setUTCDate(0);
  return moved.getTime();
}

/** An RFC 3339 time in UTC, for people. */
export function formatTime(time: string): string {
  return `${time.slice(0, 10)} ${time.slice(11, 19)}Z`;
}

/** A length of time for people, in the largest unit of which it holds at least two. */
export function formatDuration(ms: number): string {
  const units = Object.entries(UNIT_MS).filter(([unit, size]) => unit !== 'week' && ms >= 2 * size);
  const [unit, size] = units.at(-1) ?? ['second', 1000];
  return plural(Math.floor(ms / size), unit);
}
