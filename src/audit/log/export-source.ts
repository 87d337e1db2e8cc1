// An export is JSON Lines: the records as they are, and each blob once, before its first use, as exactly
//
//   {"blob":"sha256:<64 hex digits>","base64":"<canonical base64>"}
//
// A byte-order mark, empty lines and space around a line are no part of any record, and are passed over.
import { fromBase64, fromUtf8, toBase64, utf8 } from '../../system/bytes.js';
import { KiB } from '../../system/sizes.js';
import { utf16Encoding } from '../../validation/text.js';
import { type Batch, type LogSource, MAX_BLOB_BYTES, rawRecord, type RawRecord } from './source.js';

const CHUNK_BYTES = 256 * KiB;
const LINE_BREAK = 0x0a;
const BLANKS = [0x20, 0x09, 0x0d];
const BLOB_START = '{"blob":';
const BLOB_OPENING = /^\{"blob":"(sha256:[0-9a-f]{64})","base64":"/;
const OPENING_LENGTH = '{"blob":"sha256:","base64":"'.length + 64;
const CLOSING = '"}';
const MAX_LINE_BYTES = OPENING_LENGTH + 4 * Math.ceil(MAX_BLOB_BYTES / 3) + CLOSING.length;

/** Fewer bytes than asked for only at the end. */
export type ReadAt = (offset: number, length: number) => Uint8Array;

/** Where a blob's line is, and how many records come before it. */
type Place = [offset: number, length: number, records: number];

export function blobLine(digest: string, bytes: Uint8Array): string {
  return `{"blob":"${digest}","base64":"${toBase64(bytes)}"}`;
}

export function exportInMemory(given: Uint8Array, name = 'the export'): LogSource {
  const encoding = (given[0] ?? 0) >= 0xfe ? utf16Encoding(given) : undefined;
  const bytes = encoding ? utf8(new TextDecoder(encoding).decode(given)) : given;
  return new ExportSource(name, (offset, length) => bytes.subarray(offset, offset + length));
}

/** Blobs stay where they are until they are asked for, so memory does not grow with their size. */
export class ExportSource implements LogSource {
  readonly checkpoints = [];
  private readonly places = new Map<string, Place>();

  constructor(
    readonly name: string,
    private readonly read: ReadAt,
    readonly close: () => void = () => undefined,
  ) {}

  *batches(): Generator<Batch> {
    let count = 0;
    for (const lines of this.lines()) {
      let records: RawRecord[] = [];
      for (const { offset, length, start } of lines) {
        if (typeof start !== 'string' || !start.startsWith(BLOB_START)) {
          records.push(start);
          count++;
          continue;
        }
        const cause = this.placeBlob(start, [offset, length, count]);
        if (cause === undefined) continue;
        yield { records, fault: { code: 'export_malformed', message: `the blob before event ${count} ${cause}` } };
        records = [];
      }
      yield { records };
    }
  }

  blob(digest: string, seq = Infinity): Uint8Array | undefined {
    const place = this.places.get(digest);
    if (!place || place[2] > seq) return undefined;
    const rest = fromUtf8(this.read(place[0] + OPENING_LENGTH, place[1] - OPENING_LENGTH));
    // Where the spelling is spoilt, other bytes stand in, so that the blob reads as altered and not as missing.
    const bytes = rest?.endsWith(CLOSING) ? fromBase64(rest.slice(0, -CLOSING.length)) : undefined;
    return bytes ?? this.read(place[0], OPENING_LENGTH);
  }

  /** Returns what is wrong with the line, if anything. */
  private placeBlob(start: string, place: Place): string | undefined {
    const digest = BLOB_OPENING.exec(start)?.[1];
    if (digest === undefined) return 'is malformed';
    if (place[1] > MAX_LINE_BYTES) return 'is too large';
    // A second copy could show another reader other bytes than those that were checked.
    if ((this.places.get(digest) ?? place)[0] !== place[0]) return `repeats ${digest}`;
    // A copy, because a slice of a string keeps the whole line alive.
    this.places.set(String(JSON.parse(`"${digest}"`)), place);
    return undefined;
  }

  /** `start` is the whole line, or as much as fills a chunk, which is more than any record has. */
  private *lines(): Generator<{ offset: number; length: number; start: RawRecord }[]> {
    let offset = fromUtf8(this.read(0, 3)) === '\ufeff' ? 3 : 0;
    for (let chunk = this.read(offset, CHUNK_BYTES); chunk.length > 0; chunk = this.read(offset, CHUNK_BYTES)) {
      const lines = [];
      let from = 0;
      for (let end = chunk.indexOf(LINE_BREAK); end >= 0; end = chunk.indexOf(LINE_BREAK, from)) {
        const [first, last] = withoutBlanks(chunk, from, end);
        if (first < last)
          lines.push({ offset: offset + first, length: last - first, start: rawRecord(chunk.subarray(first, last)) });
        from = end + 1;
      }
      if (from === 0) {
        from = this.endOfLine(offset + chunk.length) - offset + 1;
        const [first, last] = withoutBlanks(chunk, 0, chunk.length);
        // A long line ends beyond this chunk.
        const ending = this.read(offset + from - 1 - chunk.length, chunk.length);
        const length = from - 1 - first - (ending.length - withoutBlanks(ending, 0, ending.length)[1]);
        const start = rawRecord(chunk.subarray(first, chunk.length < CHUNK_BYTES ? last : undefined));
        if (first < last || chunk.length === CHUNK_BYTES) lines.push({ offset: offset + first, length, start });
      }
      offset += from;
      yield lines;
    }
  }

  private endOfLine(from: number): number {
    for (let offset = from; ;) {
      const chunk = this.read(offset, CHUNK_BYTES);
      const end = chunk.indexOf(LINE_BREAK);
      if (end >= 0 || chunk.length === 0) return offset + Math.max(0, end);
      offset += chunk.length;
    }
  }
}

function withoutBlanks(bytes: Uint8Array, start: number, end: number): [start: number, end: number] {
  while (start < end && BLANKS.includes(bytes[end - 1] ?? 0)) end--;
  while (start < end && BLANKS.includes(bytes[start] ?? 0)) start++;
  return [start, end];
}
