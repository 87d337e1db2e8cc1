import { fromUtf8 } from '../system/bytes.js';
import { inputError } from '../system/errors.js';

/** Decodes a file that a person saved: UTF-8 or UTF-16, with or without a byte-order mark, any line ending. */
export function decodeText(bytes: Uint8Array, file: string): string {
  const text = decodeUtf16(bytes) ?? fromUtf8(bytes);
  if (text === undefined || text.includes('\0')) {
    const lossy = new TextDecoder().decode(bytes);
    const line = lossy.slice(0, lossy.search(/[\0\ufffd]/)).split('\n').length;
    throw inputError(
      'invalid_encoding',
      `${file}, line ${line}: this is not UTF-8 or UTF-16 text`,
      'Save it as UTF-8.',
    );
  }
  return text
    .replace(/^\ufeff+/, '')
    .replace(/\r+\n?/g, (breaks) => (breaks.endsWith('\n') ? '\n' : '\n'.repeat(breaks.length)));
}

/** The form of UTF-16 that a text's first two bytes show, by a byte-order mark or by the zero of an ASCII letter. */
export function utf16Encoding([first, second]: Uint8Array): 'utf-16le' | 'utf-16be' | undefined {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? 'utf-16be' : undefined;
}

function decodeUtf16(bytes: Uint8Array): string | undefined {
  const encoding = utf16Encoding(bytes);
  if (!encoding) return undefined;
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

// Control characters, line separators and the marks that reorder text.
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028\u2029\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]/gu;

function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** One line that a terminal shows and does not act on. */
export function printable(text: string): string {
  // Most text is plain, and the other pattern is slow to compile.
  if (/^[ -~]*$/.test(text)) return text;
  return text.replace(UNPRINTABLE, (character) => (character === '\n' ? '\\n' : unicodeEscape(character)));
}

/** JSON that means the same and is safe on a terminal. One line of it is also a YAML flow value. */
export function printableJson(value: unknown, indent = 0): string {
  return JSON.stringify(value, undefined, indent).replace(UNPRINTABLE, (character) =>
    character === '\n' ? character : unicodeEscape(character),
  );
}

/** For syslog, where a receiver may take any other byte for any character. */
export function asciiJson(value: unknown): string {
  return JSON.stringify(value).replace(/[^ -~]/g, unicodeEscape);
}

/** One word for sh, bash and zsh, whatever it holds. */
export function shellQuote(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

/** An order that does not depend on the locale. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

export function plural(count: number, noun: string, nouns = `${noun}s`): string {
  return `${count} ${count === 1 ? noun : nouns}`;
}

/** The first few items, and how many more there are. */
export function abridge(items: readonly string[], most = 8): string {
  const shown = items.slice(0, most).join(', ');
  return items.length > most ? `${shown} and ${items.length - most} more` : shown;
}

export function truncate(text: string, most: number): string {
  return text.length > most ? `${text.slice(0, most - 1).replace(/\p{Cs}$/u, '')}…` : text;
}
