// Every request that Axiom makes goes through here. Failures name the URL without its secrets.
import { setMaxListeners } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

import { AxiomError } from '../system/errors.js';
import { type Measured, writeHashed } from '../system/hashed-file.js';
import { interruption } from '../system/interrupt.js';
import { publicUrl } from '../validation/url.js';
import { netError } from './errors.js';
import { type Route, send } from './send.js';
import { startWatchdog } from './watchdog.js';

const TIMEOUT_MS = 30_000;
const ATTEMPTS = 4;
const FIRST_PAUSE_MS = 200;
/** A stall is not among these: a dead server costs its timeout once. */
const WORTH_RETRYING = ['connection_failed', 'transfer_cut_short', 'server_unavailable'];

// Each transfer in flight listens, and Node.js warns at the eleventh.
setMaxListeners(0, interruption);

export interface TransferOptions extends Route {
  /** The transfer fails with `response_too_large` before a byte past this is kept. */
  readonly maxBytes: number;
  /** How long the server may take over each 16 KiB. */
  readonly timeoutMs?: number;
  readonly attempts?: number;
  readonly signal?: AbortSignal;
  /** Starts again from 0 on a retry. */
  readonly onProgress?: (received: number, total: number | undefined) => void;
}

export interface Answer {
  readonly status: number;
  readonly contentType: string | undefined;
  readonly body: Buffer;
}

/** Fails with `http_not_found` on a 404 or 410. */
export function getBytes(url: URL, options: TransferOptions): Promise<Buffer> {
  return withRetries(url, options, async () => {
    const chunks: Buffer[] = [];
    await transfer(url, undefined, options, (chunk) => chunks.push(chunk));
    return Buffer.concat(chunks);
  });
}

/** Writes a new file at `path`, hashing it on the way. A failure leaves no file. */
export function getFile(url: URL, path: string, options: TransferOptions): Promise<Measured> {
  return withRetries(url, options, () => writeHashed(path, (write) => transfer(url, undefined, options, write)));
}

/** Returns any status but those that ask for a retry (408, 429, 5xx). Set `attempts: 1` unless it is safe to repeat. */
export function post(url: URL, body: Uint8Array, options: TransferOptions): Promise<Answer> {
  return withRetries(url, options, async () => {
    const chunks: Buffer[] = [];
    const { statusCode = 0, headers } = await transfer(url, body, options, (chunk) => chunks.push(chunk));
    return { status: statusCode, contentType: headers['content-type'], body: Buffer.concat(chunks) };
  });
}

async function withRetries<Result>(url: URL, options: TransferOptions, work: () => Promise<Result>): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await work();
    } catch (error) {
      interruption.throwIfAborted();
      if (!(error instanceof AxiomError)) throw error;
      const isLast = attempt >= (options.attempts ?? ATTEMPTS);
      if (isLast || !WORTH_RETRYING.includes(error.code)) throw error.about(publicUrl(url));
    }
    // The jitter keeps a fleet from coming back all at once.
    await sleep(FIRST_PAUSE_MS * 2 ** (attempt - 1) * (0.75 + Math.random() / 2));
  }
}

async function transfer(
  url: URL,
  body: Uint8Array | undefined,
  options: TransferOptions,
  keep: (chunk: Buffer) => void,
): Promise<IncomingMessage> {
  const outer = options.signal ? [interruption, options.signal] : [interruption];
  const watchdog = startWatchdog(options.timeoutMs ?? TIMEOUT_MS, outer);
  let response: IncomingMessage | undefined;
  try {
    watchdog.signal.throwIfAborted();
    response = await send(url, body, options, watchdog.signal);
    checkStatus(response.statusCode ?? 0, body !== undefined);
    const declared = response.headers['content-length'];
    const total = declared === undefined ? undefined : Number(declared);
    checkSize(total ?? 0, options.maxBytes);
    let received = 0;
    for await (const chunk of chunksOf(response)) {
      received += chunk.length;
      checkSize(received, options.maxBytes);
      keep(chunk);
      watchdog.received(chunk.length);
      options.onProgress?.(received, total);
    }
    // A body without a length ends when its connection does, even if we were the ones to end it.
    watchdog.signal.throwIfAborted();
    return response;
  } catch (error) {
    response?.destroy();
    watchdog.signal.throwIfAborted();
    throw error;
  } finally {
    watchdog.stop();
  }
}

async function* chunksOf(response: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  try {
    yield* response;
  } catch {
    throw netError('transfer_cut_short', 'the connection closed before the end', 'Check the network, then try again.');
  }
}

function checkStatus(status: number, isPost: boolean): void {
  const message = `the server answered ${status}`;
  if (status === 408 || status === 429 || status >= 500) throw netError('server_unavailable', message, 'Try later.');
  if (isPost || status === 200) return;
  throw netError(status === 404 || status === 410 ? 'http_not_found' : 'http_error', message, 'Check the URL.');
}

function checkSize(size: number, maxBytes: number): void {
  if (size <= maxBytes) return;
  throw netError('response_too_large', `the server sends more than ${maxBytes} bytes`, 'Check the URL and the server.');
}
