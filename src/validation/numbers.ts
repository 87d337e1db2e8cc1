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
