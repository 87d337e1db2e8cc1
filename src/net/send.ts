import type { IncomingMessage } from 'node:http';
import type { RequestOptions } from 'node:https';
import { connect as connectTls, TLSSocket } from 'node:tls';

import { AxiomError, errorCode, errorMessage } from '../system/errors.js';
import { parseUrl, publicUrl } from '../validation/url.js';
import { netError } from './errors.js';
import { addressOf, basicAuthorization, openTunnel, proxyFor, proxyHeaders, requestTo } from './proxy.js';

const MAX_REDIRECTS = 10;

export interface Route {
  /** Lets the first URL be plain HTTP. A redirect never leads from HTTPS to HTTP. */
  readonly allowHttp?: boolean;
  /** PEM certificates from `readCa`, trusted in place of the public authorities. */
  readonly ca?: string;
  readonly headers?: Readonly<Record<string, string>>;
}

/** Sends a GET, or a POST where there is a body, and follows redirects. The caller reads or destroys the response. */
export async function send(
  first: URL,
  body: Uint8Array | undefined,
  route: Route,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  let url = first;
  let allowHttp = route.allowHttp ?? false;
  for (let hop = 0; hop <= MAX_REDIRECTS; hop++) {
    if (url.protocol !== 'https:' && !(allowHttp && url.protocol === 'http:')) {
      const cause = hop === 0 ? 'it is not HTTPS' : `it redirects to ${publicUrl(url)}, which is not HTTPS`;
      throw netError('insecure_url', cause, 'Use a server that stays on HTTPS.');
    }
    allowHttp &&= url.protocol === 'http:';
    const response = await sendOnce(url, body, route, signal).catch((error: unknown) => {
      throw connectionFailure(error, url);
    });
    const { location } = response.headers;
    const redirects = body ? [307, 308] : [301, 302, 303, 307, 308];
    if (location === undefined || !redirects.includes(response.statusCode ?? 0)) return response;
    response.destroy();
    url = redirectTarget(location, url);
  }
  throw netError('too_many_redirects', `it redirects more than ${MAX_REDIRECTS} times`, 'Check the URL.');
}

function redirectTarget(location: string, from: URL): URL {
  if (!URL.canParse(location, from.href)) throw netError('http_error', 'it redirects to no URL', 'Check the server.');
  const url = new URL(location, from);
  if (url.origin === from.origin) Object.assign(url, { username: from.username, password: from.password });
  return url.protocol === 'https:' || url.protocol === 'http:'
    ? parseUrl(url.href, 'redirect', { allowHttp: true })
    : url;
}

async function sendOnce(
  url: URL,
  body: Uint8Array | undefined,
  { ca, headers }: Route,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  const isSecure = url.protocol === 'https:';
  const authorization = basicAuthorization(url);
  const peer = { ...addressOf(url), ca };
  const options: RequestOptions = {
    ...peer,
    path: url.pathname + url.search,
    method: body ? 'POST' : 'GET',
    headers: { host: url.host, 'user-agent': 'axiom', ...headers, ...(authorization && { authorization }) },
    signal,
  };
  const proxy = proxyFor(url);
  if (proxy && !isSecure) {
    // Most proxies tunnel only to port 443, so a plain request is handed over whole.
    Object.assign(options, {
      ...addressOf(proxy),
      path: `${url.origin}${options.path}`,
      headers: { ...options.headers, ...proxyHeaders(proxy) },
    });
  } else if (proxy) {
    const socket = await openTunnel(proxy, url, signal).catch((error: unknown) => {
      throw connectionFailure(error, proxy, 'the proxy ');
    });
    options.createConnection = () => connectTls({ ...peer, socket });
  }
  return new Promise((resolve, reject) => {
    const request = requestTo(isSecure ? url : (proxy ?? url))(options, resolve);
    request.on('error', (error) => {
      const isRefused = request.socket instanceof TLSSocket && Boolean(request.socket.authorizationError);
      reject(isRefused ? untrusted(error, url) : error);
    });
    // After a `101 Switching Protocols` neither a response nor an error comes.
    request.on('close', () => reject(new Error('the connection closed without an answer')));
    request.end(body);
  });
}

function untrusted(error: Error, url: URL): AxiomError {
  const hint = "Check the server's certificate. If a private authority issued it, name that authority's file.";
  return netError('tls_untrusted', `the certificate of ${url.host} is not trusted: ${error.message}`, hint);
}

function connectionFailure(error: unknown, url: URL, role = ''): AxiomError {
  if (error instanceof AxiomError) return error;
  const code = errorCode(error);
  if (code === 'ENOTFOUND') return netError('unknown_host', `${role}${url.hostname} has no address`, 'Check the name.');
  const cause = code === 'EPROTO' ? 'it does not speak TLS' : errorMessage(error) || code;
  return netError(
    'connection_failed',
    `cannot reach ${role}${url.host}: ${cause}`,
    'Check the server and the network.',
  );
}
