import { dirname, resolve } from 'node:path';

import type { CacheSetting } from '../../events/catalogue/caches.js';
import { readCa } from '../../net/ca.js';
import { getBytes, getFile, type TransferOptions } from '../../net/client.js';
import { about, errorCode } from '../../system/errors.js';
import { urlInside } from '../../validation/url.js';
import { archivePath, type Entry, verifyArchive } from '../entry.js';
import { cacheError } from '../errors.js';
import { MAX_DOCUMENT_BYTES } from '../signed-document.js';
import { INDEX_FILE } from './cache-index.js';
import { DEFAULT_TIMEOUT_SECONDS } from './config.js';

/** Failures that say nothing of one file and everything of the server. */
const FATAL = [
  'transfer_stalled',
  'connection_failed',
  'server_unavailable',
  'unknown_host',
  'proxy_refused',
  'tls_untrusted',
];

/** One cache's server, for the length of one command. Nothing about it is remembered for the next. */
export class Remote {
  private readonly life = new AbortController();
  private ca?: string;

  constructor(
    readonly cache: CacheSetting,
    private readonly configPath: string,
  ) {}

  get isDead(): boolean {
    return this.life.signal.aborted;
  }

  urlOf(path: string): URL {
    return urlInside(new URL(this.cache.url), path);
  }

  async index(): Promise<Uint8Array> {
    // A copy held by a CDN would look like a rollback.
    const headers = { 'cache-control': 'no-cache' };
    return getBytes(this.urlOf(INDEX_FILE), { ...this.options(), headers, maxBytes: MAX_DOCUMENT_BYTES });
  }

  /** Saves the archive at `path`, and fails unless it is the very one that the index promised. */
  async download(entry: Entry, path: string, onProgress: (received: number) => void): Promise<void> {
    const url = this.urlOf(archivePath(entry));
    const { size } = entry.archive;
    try {
      const received = await getFile(url, path, { ...this.options(), maxBytes: size, onProgress });
      about(url.href, () => verifyArchive(entry, received));
    } catch (error) {
      // Every other transfer from here, running or waiting, ends at once.
      if (FATAL.includes(errorCode(error) ?? '')) this.life.abort(error);
      if (errorCode(error) !== 'response_too_large') throw error;
      const message = `${url.href}: the server sends more than the ${size} bytes that its index promised`;
      throw cacheError('archive_oversized', message, "Tell the cache's publisher.");
    }
  }

  private options(): Omit<TransferOptions, 'maxBytes'> {
    const { ca, timeout = DEFAULT_TIMEOUT_SECONDS } = this.cache;
    if (ca !== undefined) this.ca ??= readCa(resolve(dirname(this.configPath), ca));
    return { ca: this.ca, timeoutMs: timeout * 1000, signal: this.life.signal };
  }
}
