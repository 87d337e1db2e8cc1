// The records of a pkg catalogue. Each is a package's compact manifest, with `repopath`, `pkgsize` and `sum`.
//
//   data               {"groups":[…],"packages":[RECORD,RECORD,…]}
//   packagesite.yaml   one RECORD on each line
import * as z from 'zod';

import { parseChecksum } from '../../packages/freebsd/checksum.js';
import { libraryNames, metadataOf, pkgFields } from '../../packages/freebsd/metadata.js';
import { platformsAgree } from '../../packages/platform.js';
import { AxiomError } from '../../system/errors.js';
import { MAX_ARCHIVE_BYTES } from '../entry.js';
import { type Framing, type Listed, pathBelowRepository, type RecordFormat, separatedBy } from '../package-list.js';

const [QUOTE, BACKSLASH, COMMA] = [0x22, 0x5c, 0x2c];
const [OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

const record = pkgFields.extend({
  repopath: z.string().optional(),
  path: z.string().optional(),
  pkgsize: z.int().min(0).max(MAX_ARCHIVE_BYTES),
  sum: z.string(),
});
const named = pkgFields.pick({ name: true, provides: true, shlibs_provided: true });

/** One key signs FreeBSD's catalogues for every release, so the records for another `abi` are passed over. */
export function recordFormat(member: string, abi: string): RecordFormat {
  return {
    framing: member === 'data' ? packagesArray : separatedBy('\n'),
    namesIn(text) {
      const found = named.safeParse(parseRecord(text)).data;
      return found ? [found.name, ...found.provides, ...libraryNames(found.shlibs_provided)] : [];
    },
    read(text) {
      const listed = readRecord(text);
      return listed && platformsAgree(listed.metadata.platform, abi) ? listed : undefined;
    },
  };
}

function readRecord(text: string): Listed | undefined {
  const { data } = record.safeParse(parseRecord(text));
  const path = pathBelowRepository(data?.repopath ?? data?.path ?? '');
  if (!data || path === undefined) return undefined;
  const { pkgsize: size, sum } = data;
  try {
    if (!parseChecksum(sum)) return undefined;
  } catch (error) {
    if (error instanceof AxiomError) return undefined;
    throw error;
  }
  const sha256 = /^(?:1\$)?([0-9a-f]{64})$/.exec(sum)?.[1];
  return { metadata: metadataOf(data), archive: sha256 === undefined ? { path, size, sum } : { path, size, sha256 } };
}

function parseRecord(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Finds the records in `data` without parsing it, which for FreeBSD's own would take several hundred megabytes. */
const packagesArray: Framing = {
  *spans(text) {
    let key = '';
    for (let at = text.indexOf(OPEN_OBJECT) + 1; at > 0 && at < text.length;) {
      const byte = text[at];
      if (byte === OPEN_ARRAY && key === '"packages"') {
        yield* elements(text, at + 1);
        return;
      }
      const end = byte === QUOTE || byte === OPEN_ARRAY || byte === OPEN_OBJECT ? endOfValue(text, at) : at + 1;
      if (byte === QUOTE) key = text.toString('latin1', at, Math.min(end, at + 20));
      at = end;
    }
  },
  endOf(text, start) {
    // Inside a string every quote is escaped, so no text there can be read as a record.
    const before = text.toString('latin1', Math.max(0, start - 200), start).trimEnd();
    const isElement = [OPEN_ARRAY, COMMA].includes(before.charCodeAt(before.length - 1));
    return isElement && text[start] === OPEN_OBJECT ? endOfValue(text, start) : undefined;
  },
};

function* elements(text: Buffer, from: number): Generator<[start: number, end: number]> {
  for (let at = from; at < text.length && text[at] !== CLOSE_ARRAY; at++) {
    if (text[at] !== OPEN_OBJECT) continue;
    const end = endOfValue(text, at);
    yield [at, end];
    at = end - 1;
  }
}

/** The offset after the string, array or object that starts at `start`. */
function endOfValue(text: Buffer, start: number): number {
  const { length } = text;
  let depth = 0;
  for (let at = start; at < length; at++) {
    const byte = text[at];
    if (byte === QUOTE) {
      for (at++; at < length && text[at] !== QUOTE; at++) if (text[at] === BACKSLASH) at++;
    } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) depth++;
    else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) depth--;
    if (depth === 0) return at + 1;
  }
  return length;
}
