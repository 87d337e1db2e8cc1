// The part of UCL in which pkg's repository and fingerprint files are written. JSON is within it.
//
//   FreeBSD: {                      # a comment
//     url: "pkg+https://pkg.FreeBSD.org/${ABI}/quarterly",
//     enabled = yes;
//   }
//
// Every scalar is read as text. Macros such as `.include` are refused.
import type { AxiomError } from '../../system/errors.js';
import { truncate } from '../../validation/text.js';
import { pkgError } from './errors.js';

export type UclValue = string | UclValue[] | UclObject;
/** A key may come twice, so the pairs are kept in order. */
export interface UclObject {
  pairs: [key: string, value: UclValue][];
}

const MAX_DEPTH = 20;
const BLANK = /(?:\s|#.*|\/\*[^]*?\*\/)*/y;
const QUOTED = /"(?:[^"\\\n]|\\.)*"|'(?:[^'\\]|\\[^])*'/y;
const KEY = /[\w/][\w./-]*/y;
const BARE = /(?:\$\{\w+\}|[^\n\r,;#{}[\]"'])+/y;

export function parseUcl(text: string): UclObject {
  let at = 0;
  const take = (pattern: RegExp): string | undefined => {
    BLANK.lastIndex = at;
    at += BLANK.exec(text)?.[0].length ?? 0;
    pattern.lastIndex = at;
    const found = pattern.exec(text)?.[0];
    at += found?.length ?? 0;
    return found;
  };
  const expected = (what: string): AxiomError => {
    const found = truncate(text.slice(at).split('\n', 1)[0] ?? '', 40);
    const message = `line ${text.slice(0, at).split('\n').length}: expected ${what}${found && ` at ${found}`}`;
    return pkgError('invalid_ucl', message, 'Correct it as pkg.conf(5) says.');
  };
  const scalar = (bare: RegExp, what: string): string => {
    const quoted = take(QUOTED);
    if (quoted !== undefined) return quoted.slice(1, -1).replace(/\\([\\/"'])/g, '$1');
    const word = take(bare)?.trim();
    if (!word) throw expected(what);
    return word;
  };
  const value = (depth: number): UclValue => {
    if (depth > MAX_DEPTH) throw expected('less nesting');
    if (take(/\{/y)) return object(/\}/y, depth + 1);
    if (!take(/\[/y)) return scalar(BARE, 'a value');
    const items: UclValue[] = [];
    for (; !take(/\]/y); take(/[,;]/y)) items.push(value(depth + 1));
    return items;
  };
  const object = (end: RegExp, depth: number): UclObject => {
    const pairs: UclObject['pairs'] = [];
    for (; take(end) === undefined; take(/[,;]/y)) {
      const key = scalar(KEY, depth > 0 ? 'a key or }' : 'a key');
      take(/[:=]/y);
      pairs.push([key, value(depth)]);
    }
    return { pairs };
  };

  if (!take(/\{/y)) return object(/$/y, 0);
  const top = object(/\}/y, 1);
  if (take(/$/y) === undefined) throw expected('the end of the file');
  return top;
}

/** An object's scalars, by their keys in lower case, as pkg compares them. The last of a key counts. */
export function scalarsOf({ pairs }: UclObject): Map<string, string> {
  return new Map(
    pairs.flatMap(([key, value]) => (typeof value === 'string' ? [[key.toLowerCase(), value] as const] : [])),
  );
}
