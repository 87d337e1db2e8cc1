// Unbounded, the YAML library takes minutes and gigabytes over a hostile megabyte, so it is fed a token at a time.
import { Composer, CST, type Document, isScalar, Lexer, LineCounter, Parser, visit } from 'yaml';

import { type AxiomError, errorMessage, inputError } from '../system/errors.js';
import { KiB } from '../system/sizes.js';
import { truncate } from './text.js';

const MAX_TOKENS = 250_000;
const MAX_DEPTH = 64;
const MAX_ALIASES = 100;
/** How much longer than the file its value may be, once aliases are expanded. */
const MAX_GROWTH = 256 * KiB;
const UNCOUNTED = new Set(['space', 'newline', 'comment', 'scalar', 'doc-mode']);

const SYNTAX_HINT = 'Correct the YAML: indent with spaces, and quote text that holds `:` or starts with a symbol.';
const UNQUOTED = 'a version that starts with >, ! or * needs quotes, as in ">=1.6"';
const SIZE_HINT = 'No real file needs that many. Do not use this one.';

export interface YamlDocument {
  document: Document;
  /** Every scalar is text. A file with no content is null. */
  value: unknown;
  /** The file and line of an offset in the text. */
  where: (offset: number) => string;
}

type Refuse = (offset: number, why: string, hint?: string) => AxiomError;

export function readYamlDocument(text: string, file: string): YamlDocument {
  const lines = new LineCounter();
  lines.addNewLine(0);
  const where = (offset: number): string => `${file}, line ${lines.linePos(offset).line}`;
  const refuse: Refuse = (offset, why, hint) => {
    const slip = hint === undefined ? commonSlip(text, offset) : undefined;
    return inputError('invalid_yaml', `${where(offset)}: ${slip ?? truncate(why, 300)}`, hint ?? SYNTAX_HINT);
  };

  const composer = impatientComposer(refuse);
  const [document, second, third] = composer.compose(tokensOf(text, lines, refuse), true, text.length);
  if (!document) throw refuse(0, 'it is not YAML');
  // A closing `---` opens a document with nothing in it, which hides nothing.
  const extra = second && !third && isEmpty(second) ? undefined : second;
  const [problem] = [...document.errors, ...document.warnings];
  if (problem) throw refuse(problem.pos[0], problem.message);
  if (extra) throw refuse(extra.range[0], 'a second document starts here', 'Keep one document to a file.');
  assertPlainKeys(document, refuse);
  assertNoLostBound(document, text, refuse);

  let value: unknown;
  try {
    value = isEmpty(document) ? null : document.toJS({ maxAliasCount: MAX_ALIASES });
  } catch (error) {
    const alias = text.search(/[\s[{,]\*/) + 1;
    throw refuse(alias, errorMessage(error), 'Quote text that starts with `*`.');
  }
  if (isLongerThan(value, text.length + MAX_GROWTH)) throw refuse(0, 'its aliases expand to too much', SIZE_HINT);
  return { document, value, where };
}

/** A slip of typing or pasting on the line, which says more than the syntax error that follows from it. */
function commonSlip(text: string, offset: number): string | undefined {
  const [line = ''] = text.slice(text.lastIndexOf('\n', offset - 1) + 1).split('\n', 1);
  if (line.startsWith('```')) return 'this Markdown fence is not YAML';
  if (/\bversion: +[>!*]/.test(line)) return UNQUOTED;
  return line.includes('\u00a0') ? 'it has a no-break space (U+00A0) where YAML needs a plain one' : undefined;
}

/** Stops at the first fault, where the library would keep an Error for each of half a million. */
function impatientComposer(refuse: Refuse): Composer {
  let first: AxiomError | undefined;
  const onError = (at: number | number[] | { offset: number }, _code: string, message: string): never => {
    throw (first ??= refuse(typeof at === 'number' ? at : Array.isArray(at) ? (at[0] ?? 0) : at.offset, message));
  };
  // Its own check for repeated keys is quadratic.
  const composer = new Composer({ schema: 'failsafe', uniqueKeys: false, logLevel: 'error' });
  Object.assign(composer, { onError });
  return composer;
}

function* tokensOf(text: string, lines: LineCounter, refuse: Refuse): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  let tokens = 0;
  let aliases = 0;
  let isScalarText = false;
  for (const lexeme of new Lexer().lex(text)) {
    const type: string | null = isScalarText ? null : CST.tokenType(lexeme);
    isScalarText = type === 'scalar';
    if (!UNCOUNTED.has(type ?? '') && ++tokens > MAX_TOKENS)
      throw refuse(parser.offset, `it is over the limit of ${MAX_TOKENS} values and symbols`, SIZE_HINT);
    if (type === 'alias' && ++aliases > MAX_ALIASES)
      throw refuse(parser.offset, `it is over the limit of ${MAX_ALIASES} aliases`, SIZE_HINT);
    if (parser.stack.length > MAX_DEPTH)
      throw refuse(parser.offset, `it is nested over the limit of ${MAX_DEPTH} levels`, SIZE_HINT);
    for (const token of parser.next(lexeme)) {
      if (token.type === 'error') throw refuse(token.offset, token.message);
      yield token;
    }
  }
  yield* parser.end();
}

function isEmpty({ contents, errors }: Document): boolean {
  return errors.length === 0 && (!contents || (isScalar(contents) && contents.value === ''));
}

function assertPlainKeys(document: Document, refuse: Refuse): void {
  visit(document, {
    Map(_, map) {
      const seen = new Set<unknown>();
      for (const { key } of map.items) {
        if (!isScalar(key)) throw refuse(map.range?.[0] ?? 0, 'a key here is not plain text');
        const offset = key.range?.[0] ?? 0;
        if (seen.has(key.value)) throw refuse(offset, `the key ${String(key.value)} is repeated`, 'Keep one of them.');
        // Objects cannot hold this key, so it would vanish unchecked.
        if (key.value === '__proto__') throw refuse(offset, '__proto__ cannot be a key', 'Remove it.');
        seen.add(key.value);
      }
    },
  });
}

/** To YAML, `version: >2` starts a block of text that is empty, which would then allow any version. */
function assertNoLostBound(document: Document, text: string, refuse: Refuse): void {
  visit(document, {
    Scalar(_, { type, source = '', range }) {
      const offset = range?.[0] ?? 0;
      if (type !== 'BLOCK_FOLDED' || source.trim() !== '' || !/\d/.test(text.charAt(offset + 1))) return;
      throw refuse(offset, UNQUOTED);
    },
  });
}

/** Counts as it goes, so it also ends on a value that contains itself. */
function isLongerThan(value: unknown, most: number): boolean {
  const pending = [value];
  let length = 0;
  while (pending.length > 0 && length <= most) {
    const next = pending.pop();
    if (typeof next === 'string') length += next.length;
    else if (typeof next === 'object' && next !== null) {
      const children: unknown[] = Object.values(next);
      length += children.length;
      for (const child of children) pending.push(child);
    }
  }
  return length > most;
}
