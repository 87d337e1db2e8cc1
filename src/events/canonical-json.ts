import { utf8 } from '../system/bytes.js';
import { isObject } from './body.js';

/** RFC 8785: keys sorted by UTF-16 code unit, no white space, and ECMAScript's own numbers and strings. */
export function canonicalJson(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonicalJson).join(',')}]`;
  if (isObject(value)) {
    let members = '';
    for (const key of Object.keys(value).sort()) {
      if (value[key] !== undefined) members += `${members && ','}${canonicalString(key)}:${canonicalJson(value[key])}`;
    }
    return `{${members}}`;
  }
  if (typeof value === 'string') return canonicalString(value);
  if (value === null || typeof value === 'boolean' || Number.isFinite(value)) return JSON.stringify(value);
  throw new TypeError(`canonical JSON has no form for this ${typeof value}`);
}

const NEEDS_NO_ESCAPE = /^[ !#-[\]-~]*$/;

function canonicalString(text: string): string {
  if (NEEDS_NO_ESCAPE.test(text)) return `"${text}"`;
  // The RFC has no form for half a surrogate pair, which a file name or an argument can hold.
  return JSON.stringify(text.replace(/\p{Cs}/gu, '\ufffd'));
}

/** Whether `text` is the canonical form of `value`, which was parsed from it. */
export function isCanonical(text: string, value: unknown): boolean {
  try {
    // White space, a repeated key and any other spelling of a plain value each make the text longer.
    if (!ESCAPE_OR_SURROGATE.test(text) && plainLength(value) === text.length) return true;
    return canonicalJson(value) === text;
  } catch {
    // A number too large for JSON, or nesting too deep for the stack.
    return false;
  }
}

const ESCAPE_OR_SURROGATE = /[\\\ud800-\udfff]/;

/** The length of a value's canonical form, if it needs no escapes. NaN where another text could be as short. */
function plainLength(value: unknown): number {
  if (typeof value === 'string') return value.length + 2;
  // 100 is as long as 1e2.
  if (typeof value === 'number')
    return Number.isSafeInteger(value) && (value === 0 || value % 100 !== 0) ? String(value).length : NaN;
  let length = 1;
  if (Array.isArray(value)) {
    for (const item of value) length += plainLength(item) + 1;
  } else if (isObject(value)) {
    // Keys come in the order of the text, but for those that are numbers. Every digit sorts before this.
    let previous = ':';
    for (const key in value) {
      if (key < previous) return NaN;
      length += key.length + 3 + plainLength(value[key]) + 1;
      previous = key;
    }
  } else return String(value).length;
  return Math.max(length, 2);
}

export function canonicalBytes(value: unknown): Uint8Array {
  return utf8(canonicalJson(value));
}
