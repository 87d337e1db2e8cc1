// Undoes a response's Content-Encoding.
import { pipeline, Readable, type Transform } from 'node:stream';
import { constants, createBrotliDecompress, createUnzip, gunzipSync } from 'node:zlib';

import { AxiomError, errorMessage } from '../system/errors.js';
import { KiB } from '../system/sizes.js';
import { truncate } from '../validation/text.js';
import { netError } from './errors.js';

type Chunks = AsyncIterable<Buffer>;

const DECODERS = new Map<string, () => Transform>([
  ['gzip', createUnzip],
  ['x-gzip', createUnzip],
  ['deflate', createUnzip],
  ['br', createBrotliDecompress],
]);
const MAX_ENCODINGS = 2;

/** The encodings that a Content-Encoding header lists, in the order in which they are undone. */
export function parseEncodings(header = ''): string[] {
  const names = header.toLowerCase().split(/[\s,]+/);
  // Some servers put a character set here, and S3 leaves the encoding of the upload. Neither changes the bytes.
  const encodings = names.filter((name) => !/^(|identity|none|binary|utf-?8|aws-chunked)$/.test(name));
  if (encodings.length <= MAX_ENCODINGS && encodings.every((name) => DECODERS.has(name))) return encodings.reverse();
  const message = `the server sends it in the content encoding "${truncate(header, 60)}", which Axiom cannot read`;
  throw netError('http_error', message, 'Have the server send it plain, or with gzip, deflate or br.');
}

/** The file that the server means. It is decoded only as fast as it is read, so the reader's size cap holds. */
export async function* decode(chunks: Chunks, encodings: readonly string[], url: URL): Chunks {
  try {
    if (/^(x-)?gzip$/.test(encodings.join()) && /\.t?gz$/.test(url.pathname)) yield* decodeGzipFile(chunks);
    else yield* encodings.reduce(undo, chunks);
  } catch (error) {
    if (error instanceof AxiomError) throw error;
    const message = `its content encoding (${encodings.join(', ')}) is damaged: ${errorMessage(error)}`;
    throw netError('http_error', message, "Check the server's Content-Encoding header.");
  }
}

function undo(chunks: Chunks, encoding: string): Chunks {
  const decoder = DECODERS.get(encoding)?.();
  // A failure destroys the stream, and so reaches whoever reads it.
  return decoder ? pipeline(Readable.from(chunks, { objectMode: false }), decoder, () => undefined) : chunks;
}

/** Many servers say "gzip" of a .gz file that they send as it is. It is encoded only if there is more gzip inside. */
async function* decodeGzipFile(chunks: Chunks): Chunks {
  const rest = chunks[Symbol.asyncIterator]();
  let start = Buffer.alloc(0);
  while (start.length < KiB) {
    const next = await rest.next();
    if (next.done) break;
    start = Buffer.concat([start, next.value]);
  }
  async function* whole(): Chunks {
    yield start;
    yield* { [Symbol.asyncIterator]: () => rest };
  }
  const inside = gunzipSync(start.subarray(0, KiB), { finishFlush: constants.Z_SYNC_FLUSH });
  yield* inside[0] === 0x1f && inside[1] === 0x8b ? undo(whole(), 'gzip') : whole();
}
