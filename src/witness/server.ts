import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { createServer as createTlsServer } from 'node:https';

import { fromUtf8 } from '../system/bytes.js';
import { errorMessage, inputError } from '../system/errors.js';
import type { Reporter } from '../system/reporter.js';
import { parseInteger } from '../validation/numbers.js';
import { witnessError } from './errors.js';
import { ADD_CHECKPOINT, MAX_MESSAGE_BYTES } from './protocol.js';
import type { Reply, Witness } from './witness.js';

const TIMEOUT_MS = 10_000;
const TIMEOUTS = { requestTimeout: TIMEOUT_MS, headersTimeout: TIMEOUT_MS, connectionsCheckingInterval: 1000 };
const MOST_CONNECTIONS = 1000;

interface Listening {
  /** HOST:PORT, where port 0 means any free one. */
  address: string;
  tls?: { cert: Buffer; key: Buffer };
}

interface RunningWitness {
  url: string;
  stop(): Promise<void>;
}

export async function serveWitness(
  witness: Witness,
  listening: Listening,
  reporter: Reporter,
): Promise<RunningWitness> {
  const { host, port } = parseAddress(listening.address);
  const server = serverFor(listening.tls);
  server.maxConnections = MOST_CONNECTIONS;
  server.on('request', (request: IncomingMessage, response: ServerResponse) => {
    void answer(witness, request)
      .catch((error: unknown): Reply => {
        if (request.complete) reporter.warn(`a request failed: ${errorMessage(error)}`);
        return { status: 500, body: 'the witness could not answer\n' };
      })
      .then(({ status, body, contentType = 'text/plain; charset=utf-8' }) => {
        const headers = { 'content-type': contentType, 'cache-control': 'no-store', connection: 'close' };
        response.writeHead(status, headers).end(body);
      });
  });
  await once(server.listen(port, host.replace(/^\[|\]$/g, '')), 'listening').catch((error: unknown) => {
    const message = `cannot listen on ${listening.address}: ${errorMessage(error)}`;
    throw witnessError('witness_cannot_listen', message, 'Choose another address with --listen.');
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

function serverFor(tls: Listening['tls']): Server {
  try {
    return tls ? createTlsServer({ ...TIMEOUTS, ...tls, handshakeTimeout: TIMEOUT_MS }) : createServer(TIMEOUTS);
  } catch (error) {
    const message = `the TLS certificate and key cannot be used: ${errorMessage(error)}`;
    throw witnessError('witness_tls_invalid', message, 'Give a PEM certificate and its own unencrypted PEM key.');
  }
}

function parseAddress(address: string): { host: string; port: number } {
  const [, host, port] = /^(\[[0-9a-f:.]+\]|[\w.-]+):(\d+)$/i.exec(address) ?? [];
  if (host !== undefined && port !== undefined) return { host, port: parseInteger(port, '--listen', 0, 65_535) };
  throw inputError('usage', `--listen: "${address}" is not HOST:PORT`, 'Write it as 0.0.0.0:7380 or [::]:7380.');
}

async function answer(witness: Witness, request: IncomingMessage): Promise<Reply> {
  const path = request.url?.replace(/\?.*/s, '') ?? '';
  const originHash = /^\/([0-9a-f]{64})\/checkpoint$/.exec(path)?.[1];
  if (originHash === undefined && path !== `/${ADD_CHECKPOINT}`) return { status: 404, body: 'no such path\n' };
  const methods = originHash === undefined ? ['POST'] : ['GET', 'HEAD'];
  if (!methods.includes(request.method ?? '')) return { status: 405, body: `use ${methods.join(' or ')}\n` };
  if (originHash !== undefined) return witness.latest(originHash);
  const body = await bodyOf(request);
  return body ? witness.addCheckpoint(fromUtf8(body) ?? '', new Date()) : { status: 413, body: 'too large\n' };
}

/** Undefined where it is too large. The rest is read and dropped, within the request's time, so that the reply arrives. */
async function bodyOf(request: AsyncIterable<Buffer>): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= MAX_MESSAGE_BYTES) chunks.push(chunk);
  }
  return size <= MAX_MESSAGE_BYTES ? Buffer.concat(chunks) : undefined;
}
