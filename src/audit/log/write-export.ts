import { blobsNamedBy, parseBody } from '../../events/body.js';
import { splitRecord } from '../../events/record.js';
import { concatBytes, utf8 } from '../../system/bytes.js';
import { MiB } from '../../system/sizes.js';
import { blobLine } from './export-source.js';
import type { LogSource, RawRecord } from './source.js';

/** A source as an export, in pieces. It copies what is there, damage and all, so verify the one or the other. */
export async function* exportOf(source: LogSource): AsyncGenerator<Uint8Array> {
  let text = '';
  for await (const lines of linesOf(source)) {
    for (const line of lines) {
      if (typeof line !== 'string') yield concatBytes(utf8(text), line);
      text = typeof line === 'string' ? `${text}${line}\n` : '\n';
      if (text.length < MiB) continue;
      yield utf8(text);
      text = '';
    }
  }
  yield utf8(text);
}

async function* linesOf(source: LogSource): AsyncGenerator<Iterable<RawRecord>> {
  const named = new Set<string>();
  const isNew = (digest: string): boolean => !named.has(digest) && Boolean(named.add(digest));
  for await (const { records } of source.batches()) {
    const firstUses = records.map((record) => blobsOf(record).filter(isNew));
    await source.fetchBlobs?.(firstUses.flat());
    yield withBlobs(source, records, firstUses);
  }
}

function* withBlobs(source: LogSource, records: RawRecord[], firstUses: string[][]): Generator<RawRecord> {
  for (const [index, record] of records.entries()) {
    for (const digest of firstUses[index] ?? []) {
      const bytes = source.blob(digest);
      if (bytes) yield blobLine(digest, bytes);
    }
    yield record;
  }
}

function blobsOf(record: RawRecord): readonly string[] {
  const frame = typeof record === 'string' && record.includes('"blobs"') ? splitRecord(record) : undefined;
  const body = frame && parseBody(frame.body);
  return (body && blobsNamedBy(body)) ?? [];
}
