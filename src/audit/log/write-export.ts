import { blobsNamedBy, parseBody } from '../../events/body.js';
import { splitRecord } from '../../events/record.js';
import { concatBytes, utf8 } from '../../validation/bytes.js';
import { blobLine } from './export-source.js';
import type { LogSource, RawRecord } from './source.js';

/** A source as an export, in pieces. It copies what is there, damage and all, so verify the one or the other. */
export async function* exportOf(source: LogSource): AsyncGenerator<Uint8Array> {
  const written = new Set<string>();
  for await (const { records } of source.batches()) {
    const blobs = records.map((record) =>
      blobsOf(record).filter((digest) => !written.has(digest) && written.add(digest)),
    );
    await source.fetchBlobs?.(blobs.flat());
    let text = '';
    for (const [index, record] of records.entries()) {
      for (const digest of blobs[index] ?? []) {
        const bytes = source.blob(digest);
        if (bytes) yield utf8(`${text}${blobLine(digest, bytes)}\n`);
        if (bytes) text = '';
      }
      if (typeof record !== 'string') yield concatBytes(utf8(text), record);
      text = typeof record === 'string' ? `${text}${record}\n` : '\n';
    }
    yield utf8(text);
  }
}

function blobsOf(record: RawRecord): readonly string[] {
  const frame = typeof record === 'string' && record.includes('"blobs"') ? splitRecord(record) : undefined;
  const body = frame && parseBody(frame.body);
  return (body && blobsNamedBy(body)) ?? [];
}
