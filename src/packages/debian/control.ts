// Debian's control format, deb822(5). Blank lines separate stanzas, and each stanza is a list of fields:
//
//   Package: jq
//   Description: the first line of a value
//    and a line that continues it
import type { AxiomError } from '../../system/errors.js';
import { truncate } from '../../validation/text.js';
import { debianError } from './errors.js';

/** A stanza's fields, by their names in lower case. The lines of a value are trimmed, and joined by newlines. */
export type Stanza = ReadonlyMap<string, string>;

const FIELD_NAME = /^[!"$-,.-9;-~][!-9;-~]*$/;

/** Reads each stanza in turn, so that an index is never held whole. Lines that start with `#` are comments. */
export function* parseStanzas(text: string): Generator<Stanza> {
  let fields = new Map<string, string>();
  let name: string | undefined;
  for (let start = 0, number = 1; start < text.length; number++) {
    const newline = text.indexOf('\n', start);
    const end = newline < 0 ? text.length : newline;
    const line = text.slice(start, end);
    start = end + 1;
    const content = line.trim();
    if (content === '') {
      if (fields.size > 0) yield fields;
      fields = new Map();
      name = undefined;
    } else if (line[0] === ' ' || line[0] === '\t') {
      if (name === undefined) throw invalidLine(number, line, 'continues no field');
      fields.set(name, `${fields.get(name)}\n${content}`);
    } else if (line[0] !== '#') {
      const colon = line.indexOf(':');
      name = line.slice(0, Math.max(0, colon)).toLowerCase();
      if (!FIELD_NAME.test(name)) throw invalidLine(number, line, 'is not a field');
      // Readers disagree on which of two values counts.
      if (fields.has(name)) throw invalidLine(number, line, 'repeats a field');
      fields.set(name, line.slice(colon + 1).trim());
    }
  }
  if (fields.size > 0) yield fields;
}

/** Reads text that has to be exactly one stanza. */
export function parseStanza(text: string): Stanza {
  const [first, second] = parseStanzas(text);
  if (first && !second) return first;
  throw invalidControl(first ? 'it has several stanzas where one belongs' : 'it has no fields');
}

export function invalidControl(why: string): AxiomError {
  return debianError('invalid_control', why, 'Get a correct copy from its publisher. deb822(5) describes the format.');
}

function invalidLine(number: number, line: string, why: string): AxiomError {
  return invalidControl(`line ${number} ${why}: ${truncate(line, 80)}`);
}
