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
    // The engine's own writer is several times quicker, and differs only in the order of keys and in lone surrogates.
    if (JSON.stringify(value) === text && hasSortedKeys(value) && !text.includes('\\ud')) return true;
    return canonicalJson(value) === text;
  } catch {
    // A number too large for JSON, or nesting too deep for the stack.
    return false;
  }
}

function hasSortedKeys(value: unknown): boolean {
  if (Array.isArray(value)) return value.every(hasSortedKeys);
  if (!isObject(value)) return true;
  let previous = '';
  for (const key in value) {
    if (key < previous || !hasSortedKeys(value[key])) return false;
    previous = key;
  }
  return true;
}

export function canonicalBytes(value: unknown): Uint8Array {
  return utf8(canonicalJson(value));
}
