// Servers on loopback, and a throwaway authority for them. A test that serves has to run the CLI without blocking.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { createServer as createHttpServer, type RequestListener, type Server } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { type AddressInfo, connect, type Socket } from 'node:net';
import { join } from 'node:path';

import { scratch } from './scratch.js';

export interface Authority {
  caFile: string;
  ca: string;
  certFile: string;
  keyFile: string;
}

export interface TestServer {
  /** Such as `https://127.0.0.1:40123`, with no slash at the end. */
  url: string;
  /** The path of each request so far. */
  requests: string[];
  close(): Promise<void>;
}

/** A new authority, and a server certificate from it for `names`. Needs `openssl`. */
export function makeAuthority(names = 'IP:127.0.0.1,DNS:localhost'): Authority {
  const folder = scratch();
  const issue = (name: string, ...options: string[]): void => {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${name}.key`];
    const certificate = ['-x509', '-days', '2', '-subj', `/CN=Test ${name}`, '-out', `${name}.pem`];
    execFileSync('openssl', ['req', ...key, ...certificate, ...options], { cwd: folder, stdio: 'pipe' });
  };
  issue('ca');
  const extensions = ['-addext', `subjectAltName=${names}`, '-addext', 'basicConstraints=CA:FALSE'];
  issue('server', '-CA', 'ca.pem', '-CAkey', 'ca.key', ...extensions);
  const caFile = join(folder, 'ca.pem');
  const ca = readFileSync(caFile, 'utf8');
  return { caFile, ca, certFile: join(folder, 'server.pem'), keyFile: join(folder, 'server.key') };
}

let shared: Authority | undefined;

/** The authority that `serveHttps` uses unless told otherwise. */
export function testAuthority(): Authority {
  return (shared ??= makeAuthority());
}

export function serveHttps(handler: RequestListener, authority = testAuthority()): Promise<TestServer> {
  const identity = { cert: readFileSync(authority.certFile), key: readFileSync(authority.keyFile) };
  return listen(createHttpsServer(identity, handler), 'https');
}

export function serveHttp(handler: RequestListener): Promise<TestServer> {
  return listen(createHttpServer(handler), 'http');
}

/** A handler that serves a folder, as a static web server does. */
export function staticFiles(folder: string): RequestListener {
  return (request, response) => {
    const path = join(folder, new URL(request.url ?? '/', 'https://example.org').pathname);
    if (statSync(path, { throwIfNoEntry: false })?.isFile()) response.end(readFileSync(path));
    else response.writeHead(404).end();
  };
}

/** A CONNECT proxy that leads only to loopback, whatever host is asked for. `requests` holds each `host:port`. */
export async function serveProxy(credentials?: string): Promise<TestServer> {
  const server = createHttpServer();
  const proxy = await listen(server, 'http');
  server.on('connect', ({ url = '', headers }, client) => {
    proxy.requests.push(url);
    if (credentials && headers['proxy-authorization'] !== `Basic ${btoa(credentials)}`) {
      return client.end('HTTP/1.1 407 Proxy Authentication Required\r\n\r\n');
    }
    const upstream = connect(Number(url.split(':').at(-1)), '127.0.0.1', () => {
      client.write('HTTP/1.1 200 OK\r\n\r\n');
      client.pipe(upstream).pipe(client);
    });
    upstream.on('error', () => client.destroy());
    client.on('error', () => undefined).on('close', () => upstream.destroy());
  });
  return proxy;
}

async function listen(server: Server, scheme: string): Promise<TestServer> {
  const requests: string[] = [];
  const sockets = new Set<Socket>();
  server.prependListener('request', ({ url = '' }) => requests.push(url));
  server.on('connection', (socket) => sockets.add(socket.unref()));
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return {
    url: `${scheme}://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests,
    async close() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
