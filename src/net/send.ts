// Gets a request to its server and the head of the response back: connections, credentials and redirects.
import type { IncomingMessage } from 'node:http';
import { Agent, type RequestOptions } from 'node:https';
import { Duplex } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { connect, createSecureContext, TLSSocket } from 'node:tls';

import { AxiomError, errorCode, errorMessage } from '../system/errors.js';
import { parseUrl, publicUrl } from '../validation/url.js';
import { defaultAuthorities } from './ca.js';
import { credentialsFor } from './credentials.js';
import { netError } from './errors.js';
import { addressOf, basicAuthorization, openTunnel, proxyFor, proxyHeaders, requestTo } from './proxy.js';
import { signForS3 } from './s3-signing.js';

const MAX_REDIRECTS = 10;
const IDLE_MS = 5000;
/** A signed PUT is good for one address only. */
const REDIRECTS = { GET: [301, 302, 303, 307, 308], POST: [307, 308], PUT: [], DELETE: [] };
const SECRET_HEADERS = /^(authorization|cookie|x-amz-.*)$/i;

export interface Route {
  /** Lets the first URL be plain HTTP. A redirect never leads from HTTPS to HTTP. */
  readonly allowHttp?: boolean;
  /** PEM certificates from `readCa`, trusted in place of the system's authorities. */
  readonly ca?: string;
  /** Those that carry credentials go only to the first URL's origin. */
  readonly headers?: Readonly<Record<string, string>>;
}

export interface Request extends Route {
  readonly method: keyof typeof REDIRECTS;
  readonly body?: Uint8Array;
  readonly signal: AbortSignal;
}

/** Follows redirects. The caller reads the response to its end, or discards it. */
export async function send(first: URL, request: Request): Promise<IncomingMessage> {
  if (first.protocol === 's3:') return sendToS3(first, request);
  let url = first;
  let allowHttp = request.allowHttp ?? false;
  for (let hop = 0; hop <= MAX_REDIRECTS; hop++) {
    if (url.protocol !== 'https:' && !(allowHttp && url.protocol === 'http:')) {
      const cause = hop === 0 ? 'it is not HTTPS' : `it redirects to ${publicUrl(url)}, which is not HTTPS`;
      throw netError('insecure_url', cause, 'Use a server that stays on HTTPS.');
    }
    allowHttp &&= url.protocol === 'http:';
    const headers = headersFor(url, url.origin === first.origin, request);
    const response = await sendOnce(url, { ...request, headers }).catch((error: unknown) => {
      throw connectionFailure(error, url);
    });
    const { location } = response.headers;
    const isRedirect = REDIRECTS[request.method].some((status) => status === response.statusCode);
    if (location === undefined || !isRedirect) return response;
    await discard(response);
    url = redirectTarget(location, url);
  }
  throw netError('too_many_redirects', `it redirects more than ${MAX_REDIRECTS} times`, 'Check the URL.');
}

/** Each attempt is signed anew, and the signature is good for one address, so no redirect is followed. */
async function sendToS3(address: URL, request: Request): Promise<IncomingMessage> {
  const { url, headers } = await signForS3(address, request);
  return sendOnce(url, { ...request, headers: { host: url.host, 'user-agent': 'axiom', ...headers } }).catch(
    (error: unknown) => {
      throw connectionFailure(error, url);
    },
  );
}

/** Drops a response, and keeps its connection for the next request if the whole body has come already. */
export async function discard(response: IncomingMessage): Promise<void> {
  response.on('error', () => undefined).resume();
  await setImmediate();
  if (!response.complete) response.destroy();
}

function headersFor(url: URL, isFirstOrigin: boolean, { headers = {} }: Request): Record<string, string> {
  const given = Object.entries(headers).filter(([name]) => isFirstOrigin || !SECRET_HEADERS.test(name));
  const inUrl = basicAuthorization(url);
  const inFile = isFirstOrigin ? credentialsFor(url).authorization : undefined;
  return {
    host: url.host,
    'user-agent': 'axiom',
    ...(inFile && { authorization: inFile }),
    ...Object.fromEntries(given),
    ...(inUrl && { authorization: inUrl }),
  };
}

function redirectTarget(location: string, from: URL): URL {
  if (!URL.canParse(location, from.href)) throw netError('http_error', 'it redirects to no URL', 'Check the server.');
  const url = new URL(location, from);
  if (url.origin === from.origin) Object.assign(url, { username: from.username, password: from.password });
  return url.protocol === 'https:' || url.protocol === 'http:'
    ? parseUrl(url.href, 'redirect', { allowHttp: true })
    : url;
}

interface ConnectOptions extends RequestOptions {
  /** Opens the way through a proxy, should the request need a new connection. */
  tunnel?: () => Promise<Duplex>;
}

/** Keeps TLS connections open between requests, tunnelled ones too. Idle ones do not keep the process alive. */
class TlsAgent extends Agent {
  override createConnection(
    options: ConnectOptions,
    done?: (error: Error | null, socket: Duplex) => void,
  ): Duplex | null | undefined {
    const { tunnel, host, servername, secureContext } = { ...this.options, ...options };
    if (!tunnel) return super.createConnection(options, done);
    tunnel().then(
      (socket) =>
        done?.(null, connect({ socket, host: host ?? '', servername, secureContext, rejectUnauthorized: true })),
      // The agent looks at no socket after an error, though its type asks for one.
      (error: Error) => done?.(error, new Duplex()),
    );
    return undefined;
  }
}

const agents = new Map<string, Agent>();

/** A connection is used again only under the trust, and by the way, that it was made with. */
function agentFor(ca: string | undefined, proxy?: URL): Agent {
  const { SSL_CERT_FILE, SSL_CERT_DIR } = process.env;
  const key = JSON.stringify([ca ?? [SSL_CERT_FILE, SSL_CERT_DIR], proxy]);
  let agent = agents.get(key);
  if (!agent) {
    const secureContext = createSecureContext({ ca: ca ?? defaultAuthorities() });
    agents.set(key, (agent = new TlsAgent({ keepAlive: true, timeout: IDLE_MS, secureContext })));
  }
  return agent;
}

function sendOnce(url: URL, outgoing: Request): Promise<IncomingMessage> {
  const { method, body, headers, ca, signal } = outgoing;
  const proxy = proxyFor(url);
  const proxyAgent = proxy?.protocol === 'https:' ? agentFor(undefined) : undefined;
  const options: ConnectOptions = { ...addressOf(url), path: url.pathname + url.search, method, headers, signal };
  if (proxy && url.protocol === 'http:') {
    // Most proxies tunnel only to port 443, so a plain request is handed over whole.
    Object.assign(options, {
      ...addressOf(proxy),
      path: `${url.origin}${options.path}`,
      headers: { ...headers, ...proxyHeaders(proxy) },
      agent: proxyAgent,
    });
  } else if (proxy) {
    options.tunnel = () =>
      openTunnel(proxy, url, proxyAgent, signal).catch((error: unknown) => {
        throw connectionFailure(error, proxy, 'the proxy ');
      });
  }
  return new Promise((resolve, reject) => {
    if (url.protocol === 'https:') options.agent = agentFor(ca, proxy);
    const request = requestTo(url.protocol === 'https:' ? url : (proxy ?? url))(options);
    let isSettled = false;
    request.on('response', (response) => {
      isSettled = true;
      resolve(response);
    });
    request.on('error', (error) => {
      if (isSettled) return;
      isSettled = true;
      const isRefused = request.socket instanceof TLSSocket && Boolean(request.socket.authorizationError);
      // A server may close an idle connection just as it is used again, which is no failure of the server.
      const wasStale = request.reusedSocket && method === 'GET' && errorCode(error) === 'ECONNRESET';
      if (wasStale) resolve(sendOnce(url, outgoing));
      else reject(isRefused ? untrusted(error, url) : error);
    });
    // After a `101 Switching Protocols` neither a response nor an error comes.
    request.on('close', () => reject(new Error('the connection closed without an answer')));
    request.end(body);
  });
}

function untrusted(error: Error, url: URL): AxiomError {
  const hint =
    "Check the server's certificate. If a private authority issued it, add that to the system's store, or name its file in SSL_CERT_FILE or --ca.";
  return netError('tls_untrusted', `the certificate of ${url.host} is not trusted: ${error.message}`, hint);
}

function connectionFailure(error: unknown, url: URL, role = ''): AxiomError {
  if (error instanceof AxiomError) return error;
  const code = errorCode(error);
  if (code === 'ENOTFOUND') return netError('unknown_host', `${role}${url.hostname} has no address`, 'Check the name.');
  if (code === 'ERR_INVALID_CHAR')
    return netError('http_error', 'its token holds a character that HTTP cannot send', credentialsFor(url).hint);
  const cause = code === 'EPROTO' ? 'it does not speak TLS' : errorMessage(error) || code;
  return netError(
    'connection_failed',
    `cannot reach ${role}${url.host}: ${cause}`,
    'Check the server and the network.',
  );
}
