// Every request that Axiom makes goes through here. Failures name the URL without its secrets.
import { setMaxListeners } from 'node:events';
import { constants, rmSync } from 'node:fs';
import { open } from 'node:fs/promises';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

import { aboutAsync, AxiomError, errorCode } from '../system/errors.js';
import { type Measured, writeHashed } from '../system/hashed-file.js';
import { interruption } from '../system/interrupt.js';
import { KiB, MiB } from '../system/sizes.js';
import { publicUrl } from '../validation/url.js';
import { credentialsFor } from './credentials.js';
import { decode, parseEncodings } from './encodings.js';
import { netError } from './errors.js';
import { S3_ACCESS_HINT } from './s3-signing.js';
import { discard, type Request, type Route, send } from './send.js';
import { startWatchdog } from './watchdog.js';

const TIMEOUT_MS = 30_000;
const ATTEMPTS = 4;
const FIRST_PAUSE_MS = 200;
/** A stall is not among these: a dead server costs its timeout once. */
const WORTH_RETRYING = ['connection_failed', 'transfer_cut_short', 'server_unavailable'];
/** An attempt that takes a download this much further than any before it does not count as a failure. */
const WORTHWHILE_PROGRESS = 64 * KiB;

// Each transfer in flight listens, and Node.js warns at the eleventh.
setMaxListeners(0, interruption);

export interface TransferOptions extends Route {
  /** Lets a GET read a `file:` URL. No redirect ever leads to one. */
  readonly allowFile?: boolean;
  /** The transfer fails with `response_too_large` before a decoded byte past this is kept. */
  readonly maxBytes: number;
  /** How long the server may take over each 16 KiB, and the longest Retry-After that is waited for. */
  readonly timeoutMs?: number;
  readonly attempts?: number;
  readonly signal?: AbortSignal;
  /** Starts again from 0 on a retry that cannot resume. */
  readonly onProgress?: (received: number, total: number | undefined) => void;
}

/** What a server says of a file's version. Keep it, to ask later whether the file has changed. */
export interface Validators {
  readonly etag?: string;
  readonly lastModified?: string;
}

export interface Answer {
  readonly status: number;
  readonly contentType: string | undefined;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
}

/** Fails with `http_not_found` on a 404 or 410. */
export async function getBytes(url: URL, options: TransferOptions): Promise<Buffer> {
  const sink = new MemorySink();
  await new Transfer(url, options, sink).get({});
  return sink.bytes();
}

/** Writes a new file at `path`, hashing it on the way. A failure leaves no file. */
export function getFile(url: URL, path: string, options: TransferOptions): Promise<Measured> {
  return writeHashed(path, (write, restart) => new Transfer(url, options, { write, restart }).get({}));
}

/** As `getBytes`, but undefined if the file is still the version that is `known`. */
export async function getBytesIfChanged(
  url: URL,
  known: Validators | undefined,
  options: TransferOptions,
): Promise<{ body: Buffer; validators: Validators } | undefined> {
  const sink = new MemorySink();
  const validators = await new Transfer(url, options, sink).get(known ?? {});
  return validators && { body: sink.bytes(), validators };
}

/** As `getFile`, but undefined, and no file, if it is still the version that is `known`. */
export async function getFileIfChanged(
  url: URL,
  path: string,
  known: Validators | undefined,
  options: TransferOptions,
): Promise<(Measured & { validators: Validators }) | undefined> {
  const found: { validators?: Validators } = {};
  const measured = await writeHashed(path, async (write, restart) => {
    found.validators = await new Transfer(url, options, { write, restart }).get(known ?? {});
  });
  if (!found.validators) rmSync(path);
  return found.validators && { ...measured, validators: found.validators };
}

/** Returns any status but those that ask for a retry (408, 429, 5xx). Set `attempts: 1` unless it is safe to repeat. */
export function post(url: URL, body: Uint8Array, options: TransferOptions): Promise<Answer> {
  return upload('POST', url, body, options);
}

/** As `post`, but it follows no redirect. */
export function put(url: URL, body: Uint8Array, options: TransferOptions): Promise<Answer> {
  return upload('PUT', url, body, options);
}

/** As `put`, for a DELETE. */
export function remove(url: URL, options: TransferOptions): Promise<Answer> {
  return upload('DELETE', url, new Uint8Array(), options);
}

async function upload(
  method: Request['method'],
  url: URL,
  body: Uint8Array,
  options: TransferOptions,
): Promise<Answer> {
  const sink = new MemorySink();
  const { statusCode = 0, headers } = await new Transfer(url, options, sink).upload(method, body);
  return { status: statusCode, contentType: headers['content-type'], headers, body: sink.bytes() };
}

interface Sink {
  write(chunk: Buffer): void;
  /** Forgets all that was written. */
  restart(): void;
}

class MemorySink implements Sink {
  private chunks: Buffer[] = [];

  write(chunk: Buffer): void {
    this.chunks.push(chunk);
  }

  restart(): void {
    this.chunks = [];
  }

  bytes(): Buffer {
    return Buffer.concat(this.chunks);
  }
}

type Chunks = AsyncIterable<Buffer>;

/** One file's way into a sink, over as many attempts as it takes. */
class Transfer {
  private received = 0;
  /** The head of the response that the sink holds the start of, if the rest can be asked for. */
  private resumable?: IncomingHttpHeaders;
  private retryAfterMs = 0;
  private readonly signals: AbortSignal[];
  private readonly timeoutMs: number;

  constructor(
    private readonly url: URL,
    private readonly options: TransferOptions,
    private readonly sink: Sink,
  ) {
    this.signals = options.signal ? [interruption, options.signal] : [interruption];
    this.timeoutMs = options.timeoutMs ?? TIMEOUT_MS;
  }

  /** Undefined if the file is still the version that is `known`. */
  get(known: Validators): Promise<Validators | undefined> {
    if (this.url.protocol === 'file:' && this.options.allowFile)
      return aboutAsync(publicUrl(this.url), () => this.readLocalFile(known));
    const conditions = {
      ...(known.etag && { 'if-none-match': known.etag }),
      ...(known.lastModified && { 'if-modified-since': known.lastModified }),
    };
    return this.withRetries(() => {
      // An encoded body cannot be resumed, and what is saved to a file is mostly compressed already.
      const encoding = { 'accept-encoding': this.sink instanceof MemorySink ? 'gzip' : 'identity' };
      const headers = { ...encoding, ...this.options.headers, ...(this.rangeHeaders() ?? conditions) };
      return this.exchange({ method: 'GET', headers }, async (response, chunks) => {
        if (response.statusCode === 304 && Object.keys(conditions).length > 0) return undefined;
        const head = this.continuedBy(response) ?? this.startWith(response);
        await this.receive(head, chunks);
        return { etag: head.etag, lastModified: head['last-modified'] };
      });
    });
  }

  upload(method: Request['method'], body: Uint8Array): Promise<IncomingMessage> {
    return this.withRetries(() =>
      this.exchange({ method, body }, async (response, chunks) => {
        this.restart();
        await this.receive(response.headers, chunks);
        return response;
      }),
    );
  }

  private async withRetries<Result>(work: () => Promise<Result>): Promise<Result> {
    for (let failures = 1, furthest = 0; ; failures++) {
      try {
        return await work();
      } catch (error) {
        interruption.throwIfAborted();
        if (!(error instanceof AxiomError)) throw error;
        if (this.resumable && this.received >= furthest + WORTHWHILE_PROGRESS)
          [failures, furthest] = [1, this.received];
        const isLast = failures >= (this.options.attempts ?? ATTEMPTS) || this.retryAfterMs > this.timeoutMs;
        if (isLast || !WORTH_RETRYING.includes(error.code)) throw error.about(publicUrl(this.url));
      }
      // The jitter keeps a fleet from coming back all at once.
      const pause = this.retryAfterMs + FIRST_PAUSE_MS * 2 ** (failures - 1) * (0.75 + Math.random() / 2);
      this.retryAfterMs = 0;
      // An abort ends the pause, and the next attempt reports it.
      await sleep(pause, undefined, { signal: AbortSignal.any(this.signals) }).catch(() => undefined);
    }
  }

  /** Sends one request, and has `read` deal with the response, all under the watchdog. */
  private async exchange<Result>(
    request: Omit<Request, 'signal'>,
    read: (response: IncomingMessage, chunks: Chunks) => Promise<Result>,
  ): Promise<Result> {
    // A server says nothing until it has the whole upload, so each MiB of that is allowed one timeout.
    const allowance = Math.max(1, (request.body?.length ?? 0) / MiB);
    const watchdog = startWatchdog(this.timeoutMs * allowance, this.signals);
    let response: IncomingMessage | undefined;
    try {
      watchdog.signal.throwIfAborted();
      response = await send(this.url, { ...this.options, ...request, signal: watchdog.signal });
      this.assertAvailable(response);
      const result = await read(
        response,
        chunksOf(response, this.options.maxBytes, (count) => watchdog.received(count)),
      );
      // A body without a length ends when its connection does, even if we were the ones to end it.
      watchdog.signal.throwIfAborted();
      return result;
    } catch (error) {
      watchdog.signal.throwIfAborted();
      throw error;
    } finally {
      watchdog.stop();
      if (response && !response.readableEnded) await discard(response);
    }
  }

  private assertAvailable({ statusCode: status = 0, headers }: IncomingMessage): void {
    if (status !== 408 && status !== 429 && status < 500) return;
    this.retryAfterMs = parseRetryAfter(headers);
    const wait = this.retryAfterMs > 0 ? `, and asks for a wait of ${Math.ceil(this.retryAfterMs / 1000)} s` : '';
    throw netError('server_unavailable', `the server answered ${status}${wait}`, 'Try later.');
  }

  private rangeHeaders(): Record<string, string> | undefined {
    if (!this.resumable || this.received === 0) return undefined;
    const version = strongValidator(this.resumable);
    return { range: `bytes=${this.received}-`, 'accept-encoding': 'identity', ...(version && { 'if-range': version }) };
  }

  /** The first response's head, if this one holds exactly the rest of the same file. */
  private continuedBy({ statusCode, headers }: IncomingMessage): IncomingHttpHeaders | undefined {
    const head = this.resumable;
    if (!head || (statusCode !== 206 && statusCode !== 416)) return undefined;
    const size = Number(head['content-length']);
    const isRest = headers['content-range'] === `bytes ${this.received}-${size - 1}/${size}`;
    const isSame = ['etag', 'last-modified'].every((name) => (headers[name] ?? head[name]) === head[name]);
    if (isRest && isSame && !headers['content-encoding']) return head;
    this.restart();
    throw netError('transfer_cut_short', 'the server cannot send the rest of it', 'Try again.');
  }

  private startWith({ statusCode: status = 0, headers }: IncomingMessage): IncomingHttpHeaders {
    const message = `the server answered ${status}`;
    if (status === 404 || status === 410) throw netError('http_not_found', message, 'Check the URL.');
    if (status === 407) throw netError('proxy_refused', 'the proxy answered 407', 'Check the password in HTTP_PROXY.');
    if (status === 401 || status === 403)
      throw netError(
        'http_error',
        message,
        this.url.protocol === 's3:' ? S3_ACCESS_HINT : credentialsFor(this.url).hint,
      );
    if (status !== 200) throw netError('http_error', message, 'Check the URL.');
    this.restart();
    // An index can change between two attempts and keep its length, so it is resumed only by its version.
    const isKnown = strongValidator(headers) !== undefined || !(this.sink instanceof MemorySink);
    if (isKnown && headers['content-length'] && !headers['content-encoding']) this.resumable = headers;
    return headers;
  }

  private restart(): void {
    if (this.received > 0) this.sink.restart();
    this.received = 0;
    this.resumable = undefined;
  }

  private async receive(head: IncomingHttpHeaders, chunks: Chunks): Promise<void> {
    const encodings = parseEncodings(head['content-encoding']);
    if (encodings.length > 0) return this.keep(decode(chunks, encodings, this.url), undefined);
    const total = head['content-length'] === undefined ? undefined : Number(head['content-length']);
    await this.keep(chunks, total);
    if (total !== undefined && this.received < total) throw cutShort();
  }

  private async keep(chunks: Chunks, total: number | undefined): Promise<void> {
    const { maxBytes, onProgress } = this.options;
    if (total !== undefined && total > maxBytes) throw tooLarge(maxBytes);
    for await (const chunk of chunks) {
      for (const signal of this.signals) signal.throwIfAborted();
      if (this.received + chunk.length > maxBytes) throw tooLarge(maxBytes);
      this.sink.write(chunk);
      this.received += chunk.length;
      onProgress?.(this.received, total);
    }
  }

  private async readLocalFile(known: Validators): Promise<Validators | undefined> {
    const missing = netError('http_not_found', 'there is no such file', 'Check the path, and that it is mounted.');
    const flags = constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY;
    const file = await open(this.url, flags).catch((error: unknown) => {
      throw /^(ENOENT|ENOTDIR|ERR_INVALID_FILE_URL_\w+)$/.test(errorCode(error) ?? '') ? missing : error;
    });
    try {
      const stats = await file.stat();
      if (!stats.isFile()) throw missing;
      const etag = `"${stats.ino}-${stats.size}-${stats.ctimeMs}"`;
      if (etag === known.etag) return undefined;
      await this.keep(file.createReadStream({ autoClose: false, highWaterMark: 256 * KiB }), stats.size);
      return { etag };
    } finally {
      await file.close();
    }
  }
}

/** The body as it is sent. An encoding can go on for ever and yield nothing, so these bytes have a cap of their own. */
async function* chunksOf(response: Chunks, maxBytes: number, onBytes: (count: number) => void): Chunks {
  let left = 1.1 * maxBytes + 64 * KiB;
  try {
    for await (const chunk of response) {
      left -= chunk.length;
      if (left < 0) break;
      onBytes(chunk.length);
      yield chunk;
    }
  } catch {
    throw cutShort();
  }
  if (left < 0) throw tooLarge(maxBytes);
}

function strongValidator({ etag, 'last-modified': lastModified }: IncomingHttpHeaders): string | undefined {
  return etag?.startsWith('"') ? etag : lastModified;
}

/** In milliseconds. A date is measured against the server's own clock. */
function parseRetryAfter({ 'retry-after': value = '', date = '' }: IncomingHttpHeaders): number {
  if (/^\d+$/.test(value)) return Number(value) * 1000;
  return Math.max(0, Date.parse(value) - (Date.parse(date) || Date.now())) || 0;
}

function cutShort(): AxiomError {
  return netError('transfer_cut_short', 'the connection closed before the end', 'Check the network, then try again.');
}

function tooLarge(maxBytes: number): AxiomError {
  return netError(
    'response_too_large',
    `the server sends more than ${maxBytes} bytes`,
    'Check the URL and the server.',
  );
}
