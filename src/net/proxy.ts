import { request as httpRequest } from 'node:http';
import { type Agent, request as httpsRequest } from 'node:https';
import { BlockList, isIP, type Socket } from 'node:net';
import { unescape } from 'node:querystring';

import { looksLikeUrl, parseUrl, publicUrl } from '../validation/url.js';
import { netError } from './errors.js';

/** The proxy that the environment names for `url`, read as curl reads it. */
export function proxyFor(url: URL, env = process.env): URL | undefined {
  const variable = url.protocol === 'https:' ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const read = (name: string): string => (env[name.toLowerCase()] || env[name] || '').trim();
  const proxy = read(variable);
  const exceptions = read('NO_PROXY')
    .toLowerCase()
    .split(/[\s,]+/);
  if (proxy === '' || exceptions.some((exception) => covers(exception, url))) return undefined;
  return parseUrl(looksLikeUrl(proxy) ? proxy : `http://${proxy}`, variable, { allowHttp: true });
}

/** An exception is `*`, a domain with its subdomains, an address or a CIDR block, and may end in a port. */
function covers(exception: string, url: URL): boolean {
  const [, name = exception, port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(exception) ?? [];
  if (name === '' || (port !== undefined && Number(port) !== portOf(url))) return false;
  if (name === '*') return true;
  const host = hostOf(url);
  const version = isIP(host);
  if (version === 0) return `.${host}`.endsWith(`.${name.replace(/^\*?\./, '')}`);

  const width = version === 4 ? 32 : 128;
  const [address = '', bits = String(width)] = name.replace(/[[\]]/g, '').split('/');
  if (isIP(address) !== version || !/^\d+$/.test(bits) || Number(bits) > width) return false;
  const family = version === 4 ? 'ipv4' : 'ipv6';
  const block = new BlockList();
  block.addSubnet(address, Number(bits), family);
  return block.check(host, family);
}

function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}

/** TLS sends a name and never an address. Asking for the check outright overrides NODE_TLS_REJECT_UNAUTHORIZED. */
export function addressOf(url: URL): { host: string; port: number; servername: string; rejectUnauthorized: true } {
  const host = hostOf(url);
  return { host, port: portOf(url), servername: isIP(host) ? '' : host, rejectUnauthorized: true };
}

export function requestTo({ protocol }: URL): typeof httpsRequest {
  return protocol === 'https:' ? httpsRequest : httpRequest;
}

function portOf(url: URL): number {
  return Number(url.port || (url.protocol === 'https:' ? 443 : 80));
}

export function basicAuthorization(url: URL): string | undefined {
  if (url.username === '' && url.password === '') return undefined;
  return `Basic ${Buffer.from(unescape(`${url.username}:${url.password}`)).toString('base64')}`;
}

export function proxyHeaders(proxy: URL): Record<string, string> {
  const authorization = basicAuthorization(proxy);
  return authorization ? { 'proxy-authorization': authorization } : {};
}

/** A connection to `url`'s server through `proxy`. Whatever else the proxy answers is never taken for the server's word. */
export function openTunnel(proxy: URL, url: URL, agent: Agent | undefined, signal: AbortSignal): Promise<Socket> {
  const target = `${url.hostname}:${portOf(url)}`;
  const headers = { host: target, ...proxyHeaders(proxy) };
  return new Promise((resolve, reject) => {
    requestTo(proxy)({ ...addressOf(proxy), method: 'CONNECT', path: target, headers, agent: agent ?? false, signal })
      .on('error', reject)
      .on('connect', ({ statusCode }, socket) => {
        if (statusCode === 200) return resolve(socket);
        socket.destroy();
        const message = `the proxy ${publicUrl(proxy)} answered ${statusCode} for ${target}`;
        reject(netError('proxy_refused', message, 'Check HTTPS_PROXY, or name the host in NO_PROXY.'));
      })
      .end();
  });
}
