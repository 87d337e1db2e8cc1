// Axiom's own small servers: where they listen, and how long a client may keep them waiting.
import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { isIPv4 } from 'node:net';

import { type AxiomError, errorMessage, inputError } from '../system/errors.js';
import type { Reporter } from '../system/reporter.js';
import { parseInteger } from '../validation/numbers.js';

const TIMEOUT_MS = 10_000;
const TIMEOUTS = { requestTimeout: TIMEOUT_MS, headersTimeout: TIMEOUT_MS, connectionsCheckingInterval: 1000 };
const MOST_CONNECTIONS = 1000;

export interface Listening {
  /** HOST:PORT, where port 0 means any free one. */
  address: string;
  tls?: { cert: Buffer; key: Buffer };
}

export interface RunningServer {
  url: string;
  stop(): Promise<void>;
}

/** Gives a failure the error code of the server that it belongs to. */
type Refuse = (cause: 'tls_invalid' | 'cannot_listen', message: string, hint: string) => AxiomError;

export async function listen(
  listening: Listening,
  answer: RequestListener,
  reporter: Reporter,
  refuse: Refuse,
): Promise<RunningServer> {
  const { host, port } = parseAddress(listening.address);
  const server = serverFor(listening.tls, refuse).on('request', answer);
  server.maxConnections = MOST_CONNECTIONS;
  await once(server.listen(port, host.replace(/^\[|\]$/g, '')), 'listening').catch((error: unknown) => {
    const message = `cannot listen on ${listening.address}: ${errorMessage(error)}`;
    throw refuse('cannot_listen', message, 'Choose another address with --listen.');
  });
  server.on('error', (error) => reporter.warn(error.message));
  const bound = server.address();
  return {
    url: `${listening.tls ? 'https' : 'http'}://${host}:${typeof bound === 'object' ? bound?.port : port}`,
    async stop() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

function serverFor(tls: Listening['tls'], refuse: Refuse): Server {
  try {
    return tls ? createTlsServer({ ...TIMEOUTS, ...tls, handshakeTimeout: TIMEOUT_MS }) : createServer(TIMEOUTS);
  } catch (error) {
    const message = `the TLS certificate and key cannot be used: ${errorMessage(error)}`;
    throw refuse('tls_invalid', message, 'Give a PEM certificate and its own unencrypted PEM key.');
  }
}

export function parseAddress(address: string): { host: string; port: number } {
  const [, host, port] = /^(\[[0-9a-f:.]+\]|[\w.-]+):(\d+)$/i.exec(address) ?? [];
  if (host !== undefined && port !== undefined) return { host, port: parseInteger(port, '--listen', 0, 65_535) };
  throw inputError('usage', `--listen: "${address}" is not HOST:PORT`, 'Write it as 0.0.0.0:7380 or [::]:7380.');
}

/** `host` is as a URL has it, with brackets round an IPv6 address. */
export function isLoopback(host: string): boolean {
  return host.toLowerCase() === 'localhost' || host === '[::1]' || (isIPv4(host) && host.startsWith('127.'));
}
