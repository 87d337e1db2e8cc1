import { blobPath } from '../../events/tlog/tiles.js';
import { readCa } from '../../net/ca.js';
import { getBytes } from '../../net/client.js';
import { errorCode } from '../../system/errors.js';
import { inParallel } from '../../system/in-parallel.js';
import { isS3Url, parseS3Url, parseUrl, publicUrl, urlInside } from '../../validation/url.js';
import { MAX_BLOB_BYTES } from './source.js';
import { Spool } from './spool.js';
import type { PublishedFiles } from './tiles-source.js';

const BLOBS_AT_ONCE = 6;

export function parseLogAddress(address: string): URL {
  return (isS3Url(address) ? parseS3Url : parseUrl)(address, 'the source');
}

/** A published log at an HTTPS or S3 address. Each blob is fetched once, and waits on disk. */
export function remoteFiles(address: string, caFile: string | undefined, signal?: AbortSignal): PublishedFiles {
  const base = parseLogAddress(address);
  const ca = caFile === undefined ? undefined : readCa(caFile);
  const spool = new Spool();
  const closing = new AbortController();
  signal?.addEventListener('abort', () => closing.abort(signal.reason), { once: true });
  const places = new Map<string, [offset: number, length: number]>();

  const read = (path: string, maxBytes: number): Promise<Uint8Array | undefined> =>
    getBytes(urlInside(base, path), { maxBytes, ca, signal: closing.signal }).catch((error: unknown) => {
      if (errorCode(error) === 'http_not_found') return undefined;
      throw error;
    });
  const fetchBlob = async (digest: string): Promise<void> => {
    const bytes = places.has(digest) ? undefined : await read(blobPath(digest), MAX_BLOB_BYTES);
    if (bytes && !closing.signal.aborted) places.set(digest, [spool.append(bytes), bytes.length]);
  };
  return {
    name: publicUrl(base),
    read,
    fetchBlobs: (digests) => inParallel(digests, BLOBS_AT_ONCE, fetchBlob),
    blob(digest) {
      const place = places.get(digest);
      return place && spool.read(...place);
    },
    close() {
      closing.abort();
      spool.close();
    },
  };
}
