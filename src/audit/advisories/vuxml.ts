// FreeBSD's VuXML, read as pkg-audit(8) reads it: a package is affected if it has one of the names and is in one of
// the ranges. No DTD is fetched and no entity is expanded, other than the five that XML itself defines.
import { SaxesParser } from 'saxes';

import type { Chunks } from '../../archive/compression.js';
import type { AxiomError } from '../../system/errors.js';
import { MiB } from '../../system/sizes.js';
import { truncate } from '../../validation/text.js';
import {
  type Advisory,
  advisoryError,
  FEED_HINT,
  feedTime,
  MAX_WORD_LENGTH,
  type Operator,
  summarize,
  type VersionRange,
} from './advisory.js';
import { FREEBSD, freebsdOrder } from './ecosystems.js';

/** The parser holds a text or a comment whole, and an entry is held until it ends. */
const MAX_ENTRY_BYTES = 4 * MiB;
const MAX_DEPTH = 64;
const OPERATORS: Operator[] = ['lt', 'le', 'eq', 'ge', 'gt'];

interface Element {
  name: string;
  text: string;
  children: Element[];
}

export async function* parseVuxml(chunks: Chunks, file: string): AsyncGenerator<Advisory> {
  const parser = new SaxesParser();
  const refuse = (why: string, hint = FEED_HINT): AxiomError =>
    advisoryError('invalid_feed', `${file}, line ${parser.line}: ${truncate(why, 200)}`, hint);
  const open: Element[] = [];
  const finished: Advisory[] = [];
  let id = '';
  const addText = (text: string): void => {
    const element = open.length > 1 ? open.at(-1) : undefined;
    if (element) element.text += text;
  };
  parser.on('error', ({ message }) => {
    const why = message.replace(/^\d+:\d+: |\.$/g, '');
    const hint = "Entities are never expanded. Use the published vuln.xml.xz, or the ports tree's vuln-flat.xml.";
    throw refuse(why, why.includes('undefined entity') ? hint : undefined);
  });
  parser.on('opentag', ({ name, attributes }) => {
    if (open.length === 0 && name !== 'vuxml') throw refuse(`this is not VuXML: it starts with <${name}>`);
    if (open.length >= MAX_DEPTH) throw refuse(`elements are nested more than ${MAX_DEPTH} deep`);
    const element = { name, text: '', children: [] };
    if (open.length === 1) id = attributes.vid ?? '';
    else open.at(-1)?.children.push(element);
    open.push(element);
  });
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('closetag', () => {
    const element = open.pop();
    if (open.length === 1 && element?.name === 'vuln') finished.push(toAdvisory(id, element, refuse));
  });

  // Only the ASCII of names and versions is compared, so a stray byte in a description does no harm.
  const decoder = new TextDecoder();
  let unfinished = 0;
  for await (const chunk of chunks) {
    parser.write(decoder.decode(chunk, { stream: true }));
    unfinished = finished.length > 0 ? 0 : unfinished + chunk.length;
    if (unfinished > MAX_ENTRY_BYTES)
      throw advisoryError('feed_too_large', `${file}, line ${parser.line}: an entry is over 4 MiB`, FEED_HINT);
    yield* finished.splice(0);
  }
  parser.close();
}

function toAdvisory(id: string, vuln: Element, refuse: (why: string) => AxiomError): Advisory {
  const word = (text: string, what: string): string => {
    const trimmed = text.trim();
    if (trimmed === '' || trimmed.length > MAX_WORD_LENGTH) throw refuse(`this entry's ${what} is empty or too long`);
    return detached(trimmed);
  };
  const words = (parent: Element, ...path: string[]): string[] =>
    below(parent, path).map(({ name, text }) => word(text, name));
  const toRange = ({ children }: Element): VersionRange => {
    const bounds = children.map(({ name, text }) => {
      const operator = OPERATORS.find((known) => known === name);
      if (!operator) throw refuse(`a range of this entry holds <${name}>`);
      return { operator, version: word(text, 'version') };
    });
    return { order: freebsdOrder, bounds, fixed: bounds.find(({ operator }) => operator === 'lt')?.version };
  };
  const textOf = (...path: string[]): string => below(vuln, path)[0]?.text.trim() ?? '';
  const published = feedTime(textOf('dates', 'entry'));
  return {
    id: word(id, 'vid'),
    aliases: [],
    cves: below(vuln, ['references', 'cvename']).flatMap(
      ({ text }) => /CVE-\d{4}-\d{1,12}/.exec(text)?.map(detached) ?? [],
    ),
    summary: detached(summarize(textOf('topic'))),
    published,
    modified: feedTime(textOf('dates', 'modified')) ?? published,
    isWithdrawn: below(vuln, ['cancelled']).length > 0,
    affected: below(vuln, ['affects', 'package']).flatMap((affected) => {
      const ranges = below(affected, ['range']).map(toRange);
      return words(affected, 'name').map((name) => ({
        ecosystem: FREEBSD,
        name,
        isGlob: /[*?[\\]/.test(name),
        details: () => ({ severity: 'unknown', versions: [], ranges, isIncomplete: false }),
      }));
    }),
  };
}

function below(parent: Element, [first, ...rest]: string[]): Element[] {
  if (first === undefined) return [parent];
  return parent.children.flatMap((child) => (child.name === first ? below(child, rest) : []));
}

/** A slice of a string keeps the whole of it in memory, which here would be the whole feed. */
function detached(slice: string): string {
  return Buffer.from(slice).toString();
}
