import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import type { RequestListener } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';

import { expect } from 'chai';

import { readCa } from '../../src/net/ca.js';
import { getBytes, getFile, post, type TransferOptions } from '../../src/net/client.js';
import { proxyFor } from '../../src/net/proxy.js';
import { failureOf, rejectionOf } from '../support/errors.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { makeAuthority, serveHttp, serveHttps, serveProxy, testAuthority, type TestServer } from '../support/tls.js';

describe('the HTTPS client', () => {
  const environment = { ...process.env };
  const servers: TestServer[] = [];
  const hello: RequestListener = (_, response) => response.end('hello');
  const keep = async (starting: Promise<TestServer>) => servers[servers.push(await starting) - 1];
  const serve = (handler: RequestListener) => keep(serveHttps(handler));
  const options = (more: Partial<TransferOptions> = {}) => ({ maxBytes: 1000, ca: testAuthority().ca, ...more });
  const get = async (url: string, more?: Partial<TransferOptions>) =>
    String(await getBytes(new URL(url), options(more)));
  const codeOf = async (url: string, more?: Partial<TransferOptions>) => (await rejectionOf(get(url, more))).code;

  before(function () {
    requires(this, 'openssl');
  });
  beforeEach(() => {
    for (const name of Object.keys(process.env)) if (/_proxy$/i.test(name)) delete process.env[name];
  });
  afterEach(async () => {
    for (const name of Object.keys(process.env)) if (!(name in environment)) delete process.env[name];
    Object.assign(process.env, environment);
    await Promise.all(servers.splice(0).map((server) => server.close()));
  });

  it('refuses a certificate from another authority or for another host, whatever the environment says', async () => {
    process.env.NODE_TLS_REJECT_UNAUTHORIZED = '0';
    const server = await serve(hello);
    expect(await get(server.url)).to.equal('hello');
    expect(await codeOf(server.url, { ca: undefined })).to.equal('tls_untrusted');
    const other = makeAuthority('DNS:example.org');
    expect(await codeOf(server.url, { ca: other.ca })).to.equal('tls_untrusted');
    expect(await codeOf((await keep(serveHttps(hello, other))).url, { ca: other.ca })).to.equal('tls_untrusted');
  });

  it('uses plain HTTP only where allowed, and never after HTTPS', async () => {
    const plain = await keep(serveHttp(hello));
    const secure = await serve((_, response) => response.writeHead(302, { location: plain.url }).end());
    expect(await codeOf(plain.url)).to.equal('insecure_url');
    expect(await codeOf(secure.url)).to.equal('insecure_url');
    expect(await codeOf(secure.url, { allowHttp: true })).to.equal('insecure_url');
    expect(plain.requests).to.eql([]);
    expect(await get(plain.url, { allowHttp: true })).to.equal('hello');
  });

  it('follows redirects, but not for ever, and keeps a password to its own server', async () => {
    const echo: RequestListener = ({ headers }, response) => response.end(headers.authorization ?? 'none');
    const other = await serve(echo);
    const server: TestServer = await serve((request, response) => {
      const location = { '/loop': '/loop', '/here': `${server.url}/echo`, '/away': other.url }[request.url];
      return location ? response.writeHead(302, { location }).end() : echo(request, response);
    });
    const secret = server.url.replace('//', '//me:p%40ss@');
    expect(await get(`${secret}/here`)).to.equal(`Basic ${btoa('me:p@ss')}`);
    expect(await get(`${secret}/away`)).to.equal('none');
    const { code, message } = await rejectionOf(get(`${secret}/loop`));
    expect(code).to.equal('too_many_redirects');
    expect(message).not.to.include('p%40ss');
  });

  it('stops at the size cap, declared or not, and leaves no file', async () => {
    const server = await serve(({ url }, response) => {
      if (url === '/undeclared') response.write('x');
      response.end('x'.repeat(1001));
    });
    for (const path of ['declared', 'undeclared']) {
      const file = join(scratch(), path);
      const error = await rejectionOf(getFile(new URL(`${server.url}/${path}`), file, options()));
      expect([error.code, existsSync(file)]).to.eql(['response_too_large', false]);
    }
  });

  it('retries a busy server and a body cut short, keeping nothing of the failed attempts', async () => {
    const server: TestServer = await serve((request, response) => {
      if (server.requests.length === 1) return response.writeHead(503).end();
      if (server.requests.length === 3) return hello(request, response);
      response.writeHead(200, { 'content-length': 5 }).write('XX', () => response.destroy());
    });
    const file = join(scratch(), 'file');
    const sha256 = createHash('sha256').update('hello').digest('hex');
    expect(await getFile(new URL(server.url), file, options())).to.eql({ size: 5, sha256 });
    expect(readFileSync(file, 'utf8')).to.equal('hello');
    expect(await codeOf(server.url, { attempts: 2 })).to.equal('transfer_cut_short');
  });

  it('asks once for a file that is missing', async () => {
    const server = await serve((_, response) => response.writeHead(404).end());
    expect([await codeOf(server.url), server.requests.length]).to.eql(['http_not_found', 1]);
  });

  it('gives up on silence and on a trickle, without a retry', async () => {
    const server = await serve(({ url }, response) => {
      if (url === '/silent') return;
      const drip = setInterval(() => response.write('x'), 20);
      response.on('close', () => clearInterval(drip));
    });
    expect(await codeOf(`${server.url}/silent`, { timeoutMs: 300 })).to.equal('transfer_stalled');
    expect(await codeOf(`${server.url}/trickle`, { timeoutMs: 300 })).to.equal('transfer_stalled');
    expect(server.requests.length).to.be.at.most(2);
  });

  it('stops when its signal aborts', async () => {
    const controller = new AbortController();
    const server = await serve(() => controller.abort(new Error('stop')));
    expect(await rejectionOf(get(server.url, { signal: controller.signal }))).to.equal(controller.signal.reason);
  });

  it('returns the status and body of a POST', async () => {
    const server = await serve(async (request, response) => response.writeHead(409).end(await text(request)));
    const { status, body } = await post(new URL(server.url), Buffer.from('old 3'), options());
    expect([status, String(body)]).to.eql([409, 'old 3']);
  });

  it('tunnels through HTTPS_PROXY, and still checks the server', async () => {
    const server = await serve(hello);
    const proxy = await keep(serveProxy('me:secret'));
    process.env.HTTPS_PROXY = proxy.url;
    expect(await codeOf(server.url)).to.equal('proxy_refused');
    process.env.HTTPS_PROXY = proxy.url.replace('http://', 'me:secret@');
    expect(await get(server.url)).to.equal('hello');
    const other = makeAuthority('DNS:localhost');
    expect(await codeOf((await keep(serveHttps(hello, other))).url, { ca: other.ca })).to.equal('tls_untrusted');
    process.env.NO_PROXY = '127.0.0.1';
    expect(await get(server.url)).to.equal('hello');
    expect(proxy.requests).to.have.length(3);
  });

  it('hands a plain request to HTTP_PROXY whole', async () => {
    const server = await keep(serveHttp(hello));
    const proxy = await keep(serveHttp(({ headers }, response) => response.end(headers['proxy-authorization'])));
    process.env.HTTP_PROXY = proxy.url.replace('//', '//me:secret@');
    expect(await get(`${server.url}/a?b`, { allowHttp: true })).to.equal(`Basic ${btoa('me:secret')}`);
    expect([proxy.requests, server.requests]).to.eql([[`${server.url}/a?b`], []]);
  });

  it('reads NO_PROXY as curl does', () => {
    const isDirect = (NO_PROXY: string, host: string) =>
      proxyFor(new URL(`https://${host}`), { HTTPS_PROXY: 'proxy.example.org:3128', NO_PROXY }) === undefined;
    for (const rule of ['*', 'example.org', '.example.org', '*.Example.org', 'x, a.example.org:443']) {
      expect(isDirect(rule, 'a.example.org'), rule).to.equal(true);
    }
    for (const rule of ['', 'ample.org', 'b.example.org', 'a.example.org:8443']) {
      expect(isDirect(rule, 'a.example.org'), rule).to.equal(false);
    }
    expect([isDirect('192.0.2.0/24', '192.0.2.7'), isDirect('::1', '[::1]')]).to.eql([true, true]);
    expect([isDirect('192.0.2.0/30', '192.0.2.7'), isDirect('2.7', '192.0.2.7')]).to.eql([false, false]);
  });

  it('refuses an authority file that holds no certificate', () => {
    const file = join(scratch(), 'ca.pem');
    writeFileSync(file, 'not a certificate');
    expect(failureOf(() => readCa(file)).code).to.equal('invalid_ca');
    expect(readCa(testAuthority().caFile)).to.equal(testAuthority().ca);
  });
});
