import { readCa } from '../net/ca.js';
import { getBytes, getFile, type TransferOptions } from '../net/client.js';
import { fileHasSum } from '../packages/freebsd/checksum.js';
import { errorCode } from '../system/errors.js';
import type { Measured } from '../system/hashed-file.js';
import { urlInside } from '../validation/url.js';
import { cacheError } from './errors.js';

export const DEFAULT_TIMEOUT_SECONDS = 15;

/** A copy held by a CDN would look like a rollback. */
const UNCACHED = { 'cache-control': 'no-cache' };

/** Failures that say nothing of one file and everything of the server. */
const FATAL = [
  'transfer_stalled',
  'connection_failed',
  'server_unavailable',
  'unknown_host',
  'proxy_refused',
  'tls_untrusted',
];

interface RemoteSettings {
  url: string;
  /** The path of a private authority's certificate. */
  ca?: string;
  /** In seconds. */
  timeout?: number;
  allow_http?: boolean;
}

/** A file as a signed index describes it. pkg's catalogues may give a `sum` of another kind in place of its SHA-256. */
export type Promised = { size: number } & ({ sha256: string; sum?: undefined } | { sha256?: undefined; sum: string });

/** One source's server, for the length of one command. Nothing about it is remembered for the next. */
export class Remote {
  private readonly life = new AbortController();
  private ca?: string;

  constructor(private readonly settings: RemoteSettings) {}

  get url(): string {
    return this.settings.url;
  }

  get isDead(): boolean {
    return this.life.signal.aborted;
  }

  urlOf(path: string): URL {
    return urlInside(new URL(this.url), path);
  }

  /** As `urlOf`, for a name from an index, which may hold `%`. S3 takes a `+` in a path for a space. */
  urlOfFile(path: string): URL {
    return this.urlOf(path.replace(this.url.startsWith('file:') ? /%/g : /[%+]/g, encodeURIComponent));
  }

  /** Reads a file that changes under one name, such as a signed index. */
  async read(path: string, maxBytes: number): Promise<Uint8Array> {
    return getBytes(this.urlOf(path), { ...this.options(), headers: UNCACHED, maxBytes });
  }

  /** As `read`, into the new file `to`. */
  async save(path: string, to: string, maxBytes: number): Promise<void> {
    await getFile(this.urlOf(path), to, { ...this.options(), headers: UNCACHED, maxBytes });
  }

  /** Saves a file at `path`, and fails unless it is the very one that a signed index promised. */
  async download(
    { url, size, sha256, sum }: Promised & { url: URL },
    path: string,
    onProgress: (received: number) => void,
  ): Promise<Measured> {
    try {
      const received = await getFile(url, path, { ...this.options(), maxBytes: size, onProgress });
      const isSame = sum === undefined ? received.sha256 === sha256 : await fileHasSum(path, sum);
      if (isSame && received.size === size) return received;
      const message = `${url.href}: it does not have the hash that was signed for it`;
      throw cacheError('archive_mismatch', message, 'It was damaged or replaced. Get a good copy from its publisher.');
    } catch (error) {
      // Every other transfer from here, running or waiting, ends at once.
      if (FATAL.includes(errorCode(error) ?? '')) this.life.abort(error);
      if (errorCode(error) !== 'response_too_large') throw error;
      const message = `${url.href}: the server sends more than the ${size} bytes that its index promised`;
      throw cacheError('archive_oversized', message, 'Tell its publisher.');
    }
  }

  private options(): Omit<TransferOptions, 'maxBytes'> {
    const { ca, allow_http: allowHttp, timeout = DEFAULT_TIMEOUT_SECONDS } = this.settings;
    if (ca !== undefined) this.ca ??= readCa(ca);
    return { ca: this.ca, allowHttp, allowFile: true, timeoutMs: timeout * 1000, signal: this.life.signal };
  }
}
