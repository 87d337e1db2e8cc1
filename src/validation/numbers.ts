import { inputError } from '../system/errors.js';
import { formatSize, KiB, SIZE_UNITS, TiB } from '../system/sizes.js';

export function parseInteger(text: string, what: string, min: number, max = Number.MAX_SAFE_INTEGER): number {
  const value = /^-?\d{1,16}$/.test(text) ? Number(text) : NaN;
  if (value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
  throw inputError('invalid_number', `${what}: "${text}" is not a whole number ${range}`, 'Write it in digits alone.');
}

/** Bytes, or a number with K, M, G or T, counted in 1024s as ZFS does. */
export function parseSize(text: string, what: string, max = 100 * TiB): number {
  const [, amount, unit = 'B'] = /^(\d{1,16}(?:\.\d{1,6})?) ?(?:([KMGT])(?:i?B)?|B)?$/i.exec(text) ?? [];
  const value = Math.floor(Number(amount) * KiB ** SIZE_UNITS.indexOf(unit.toUpperCase()));
  if (value >= 1 && value <= max) return value;
  const message = `${what}: "${text}" is not a size from 1 byte to ${formatSize(max)}`;
  throw inputError('invalid_number', message, 'Write it as 1048576, 64M or 1.5G.');
}

const DURATION_UNITS: [RegExp, number][] = [
  [/^(ms|msecs?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
];

/** Milliseconds, from `90s`, `1.5 hours` or `1h30m`. A whole number alone counts in `bareUnit`, where there is one. */
export function parseDuration(
  text: string,
  what: string,
  bareUnit?: 'ms' | 's',
  maxMs = Number.MAX_SAFE_INTEGER,
): number {
  const typed = /^\d+$/.test(text) ? `${text}${bareUnit ?? ''}` : text.trim().toLowerCase();
  let total = 0;
  const rest = typed.replace(/(\d{1,16}(?:\.\d{1,6})?) ?([a-z]+) ?/gy, (_, amount: string, unit: string) => {
    total += Number(amount) * (DURATION_UNITS.find(([name]) => name.test(unit))?.[1] ?? NaN);
    return '';
  });
  if (rest === '' && total >= 1 && total <= maxMs) return Math.round(total);
  const cause = rest === '' && total > maxMs ? `is over the limit of ${maxMs / 1000} s` : 'is not a length of time';
  throw inputError('invalid_number', `${what}: "${text}" ${cause}`, 'Write it as 500ms, 30s, 5m, 2h or 7d.');
}
