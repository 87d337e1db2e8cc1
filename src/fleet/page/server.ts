// The fleet's page and metrics. The database is opened for reading only, and no request changes anything.
import { timingSafeEqual } from 'node:crypto';
import type { IncomingMessage, RequestListener } from 'node:http';

import { html } from '../../audit/report/html.js';
import { nodeCrypto } from '../../crypto/node.js';
import { isLoopback, listen, type Listening, parseAddress, type RunningServer } from '../../net/listen.js';
import { AxiomError, errorMessage, Exit, inputError } from '../../system/errors.js';
import type { Reporter } from '../../system/reporter.js';
import { parseName } from '../../validation/names.js';
import { parseInteger } from '../../validation/numbers.js';
import type { Fleet } from '../database.js';
import { fleetError } from '../errors.js';
import { hostView } from './host.js';
import { CONTENT_POLICY, documentOf, type View } from './layout.js';
import { metrics, METRICS_TYPE } from './metrics.js';
import { overview } from './overview.js';
import { searchView } from './search.js';

const SHORTEST_TOKEN = 16;
const HEADERS = {
  'content-security-policy': CONTENT_POLICY,
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

export interface Serving extends Listening {
  token?: string;
}

interface Reply {
  status: number;
  body: string;
  type?: string;
  headers?: Record<string, string>;
}

export function servePage(fleet: Fleet, serving: Serving, reporter: Reporter): Promise<RunningServer> {
  const { address, tls, token } = serving;
  if (!isLoopback(parseAddress(address).host) && (!tls || token === undefined)) {
    const hint = 'Add --tls-cert, --tls-key and --token-file, or listen on 127.0.0.1.';
    throw inputError('usage', `${address} is not loopback, so the page needs TLS and a token`, hint);
  }
  if (token !== undefined && (token.length < SHORTEST_TOKEN || /[^!-~]/.test(token)))
    throw inputError(
      'usage',
      `the token has to be one word of ${SHORTEST_TOKEN} or more ASCII characters`,
      'Make one with `openssl rand -hex 32`.',
    );

  const respond: RequestListener = (request, response) => {
    void Promise.resolve(refusal(request, token) ?? answer(fleet, request.url ?? '/'))
      .catch((error: unknown): Reply => {
        reporter.warn(`a request failed: ${errorMessage(error)}`);
        return { status: 500, body: "the fleet's database could not answer\n" };
      })
      .then(({ status, body, type = 'text/plain; charset=utf-8', headers }) => {
        response.writeHead(status, { ...HEADERS, ...headers, 'content-type': type }).end(body);
      });
  };
  return listen(serving, respond, reporter, (cause, message, hint) => fleetError(`page_${cause}`, message, hint));
}

function refusal({ method, headers }: IncomingMessage, token: string | undefined): Reply | undefined {
  // Without a token, any web site could point a name of its own at loopback, and read the page through the browser.
  if (token === undefined && !isLoopback(headers.host?.replace(/:\d+$/, '') ?? ''))
    return { status: 403, body: 'without a token, the page answers only to a loopback name\n' };
  if (
    token !== undefined &&
    !timingSafeEqual(nodeCrypto.sha256(token), nodeCrypto.sha256(tokenOf(headers.authorization)))
  )
    return {
      status: 401,
      body: 'give the token as a bearer token, or as the password\n',
      headers: { 'www-authenticate': 'Basic realm="Axiom fleet"' },
    };
  if (method !== 'GET' && method !== 'HEAD')
    return { status: 405, body: 'the page is read-only\n', headers: { allow: 'GET, HEAD' } };
  return undefined;
}

/** Prometheus sends a bearer token. A browser asks for a name, which can be anything, and a password. */
function tokenOf(authorization = ''): string {
  const [, scheme = '', value = ''] = /^(basic|bearer) +(\S+)$/i.exec(authorization) ?? [];
  return scheme.toLowerCase() === 'basic'
    ? Buffer.from(value, 'base64')
        .toString()
        .replace(/^[^:]*:/, '')
    : value;
}

async function answer(fleet: Fleet, target: string): Promise<Reply> {
  const [path, rest = ''] = target.split(/\?(.*)/s);
  const query = new URLSearchParams(rest);
  const now = new Date();
  const search =
    path === '/search' ? { by: query.get('by') ?? 'package', text: query.get('q')?.trim() ?? '' } : undefined;
  const page = (status: number, view: View): Reply => ({
    status,
    body: documentOf(view, now, search),
    type: 'text/html; charset=utf-8',
  });
  const number = (name: string): number | undefined =>
    query.has(name) ? parseInteger(query.get(name) ?? '', name, 0) : undefined;
  try {
    if (path === '/metrics') return { status: 200, body: await metrics(fleet, now), type: METRICS_TYPE };
    if (path === '/') return page(200, await overview(fleet, now));
    if (search) return page(200, await searchView(fleet, search, now));
    if (path !== '/host') return { status: 404, body: 'no such page\n' };
    const name = parseName(query.get('name') ?? '', 'host');
    return page(200, await hostView(fleet, name, now, { history: number('history'), before: number('before') }));
  } catch (error) {
    if (!(error instanceof AxiomError) || (error.exit !== Exit.usage && error.code !== 'host_not_found')) throw error;
    const body = html`<div class="verdict unanchored"><strong>${error.message.replace(/^--\w+: /, '')}.</strong> ${error.hint}</div>`;
    return page(error.exit === Exit.usage ? 400 : 404, { title: 'Not found', body });
  }
}
