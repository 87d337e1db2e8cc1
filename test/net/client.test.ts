import { createHash, randomBytes } from 'node:crypto';
import { chmodSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import type { RequestListener } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';

import { expect } from 'chai';

import { readCa } from '../../src/net/ca.js';
import {
  getBytes,
  getBytesIfChanged,
  getFile,
  getFileIfChanged,
  post,
  put,
  type TransferOptions,
} from '../../src/net/client.js';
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

  it('trusts SSL_CERT_FILE, unless the caller names an authority', async () => {
    const server = await serve(hello);
    process.env.SSL_CERT_FILE = testAuthority().caFile;
    expect(await get(server.url, { ca: undefined })).to.equal('hello');
    expect(await codeOf(server.url, { ca: makeAuthority().ca })).to.equal('tls_untrusted');
    process.env.SSL_CERT_FILE = join(scratch(), 'absent');
    expect((await rejectionOf(get(server.url, { ca: undefined }))).message).to.include('SSL_CERT_FILE');
  });

  it('undoes content encodings within the size cap, and leaves a .gz file compressed', async () => {
    const bodies = {
      '/gzip': ['gzip', gzipSync('hello')],
      '/deflate': ['deflate', deflateSync('hello')],
      '/both': ['gzip, br', brotliCompressSync(gzipSync('hello'))],
      '/labelled.gz': ['gzip', gzipSync('hello')],
      '/encoded.gz': ['gzip', gzipSync(gzipSync('hello'))],
      '/bomb': ['gzip', gzipSync(Buffer.alloc(100_000))],
      '/hollow': ['gzip', Buffer.concat(Array(5000).fill(gzipSync('')))],
      '/damaged': ['gzip', 'hello'],
      '/zstd': ['zstd', 'hello'],
    };
    const { url } = await serve(({ url }, response) =>
      response.writeHead(200, { 'content-encoding': bodies[url][0] }).end(bodies[url][1]),
    );
    for (const path of ['gzip', 'deflate', 'both']) expect(await get(`${url}/${path}`), path).to.equal('hello');
    for (const path of ['labelled.gz', 'encoded.gz'])
      expect(await getBytes(new URL(`${url}/${path}`), options()), path).to.eql(gzipSync('hello'));
    for (const path of ['bomb', 'hollow']) expect(await codeOf(`${url}/${path}`), path).to.equal('response_too_large');
    for (const path of ['damaged', 'zstd'])
      expect((await rejectionOf(get(`${url}/${path}`))).message).to.include('content encoding');
  });

  it('waits as Retry-After asks, unless that is longer than its timeout', async () => {
    let openAt;
    const server = await serve((request, response) => {
      openAt ??= Date.now() + 950;
      if (request.url === '/' && Date.now() >= openAt) return hello(request, response);
      const later = new Date(Date.now() + 3_600_000).toUTCString();
      response.writeHead(429, { 'retry-after': request.url === '/' ? '1' : later }).end();
    });
    expect(await get(server.url, { attempts: 2 })).to.equal('hello');
    expect((await rejectionOf(get(`${server.url}/later`))).message).to.match(/asks for a wait of 3\d{3} s/);
    expect(server.requests).to.eql(['/', '/', '/later']);
  });

  it('resumes a download for as long as it gains, and never joins two versions', async () => {
    const [size, step] = [300_000, 100_000];
    const versions = [randomBytes(size), randomBytes(size)];
    const starts = [];
    const server = await serve(({ url, headers }, response) => {
      const start = Number(/\d+/.exec(headers.range ?? '0')[0]);
      const version = starts.push(start) > 1 && url === '/changing' ? 1 : 0;
      const range = start > 0 && { 'content-range': `bytes ${start}-${size - 1}/${size}` };
      response.writeHead(range ? 206 : 200, { etag: `"${version}"`, 'content-length': size - start, ...range });
      if (version === 1 || start + step >= size) response.end(versions[version].subarray(start));
      else response.write(versions[0].subarray(start, start + step), () => response.socket.end());
    });
    for (const [version, path] of ['steady', 'changing'].entries()) {
      const file = join(scratch(), 'file');
      const { sha256 } = await getFile(
        new URL(`${server.url}/${path}`),
        file,
        options({ maxBytes: size, attempts: 2 + version }),
      );
      expect(readFileSync(file).equals(versions[version]), path).to.equal(true);
      expect(sha256).to.equal(createHash('sha256').update(versions[version]).digest('hex'));
      expect(starts.splice(0).map(Boolean)).to.include(true);
    }
  });

  it('asks whether a file has changed, over one connection, through a proxy too', async () => {
    const server = await serve(({ url, headers }, response) => {
      if (url === '/absent') return response.writeHead(404).end('no');
      response.writeHead(headers['if-none-match'] === '"1"' ? 304 : 200, { etag: '"1"' }).end('hello');
    });
    const proxy = await keep(serveProxy());
    process.env.HTTPS_PROXY = proxy.url;
    const [url, file] = [new URL(server.url), join(scratch(), 'file')];
    const { body, validators } = await getBytesIfChanged(url, undefined, options());
    expect(String(body)).to.equal('hello');
    expect(await codeOf(`${server.url}/absent`)).to.equal('http_not_found');
    expect([await getFileIfChanged(url, file, validators, options()), existsSync(file)]).to.eql([undefined, false]);
    expect(await getFileIfChanged(url, file, { etag: '"0"' }, options())).to.include({ size: 5 });
    expect(proxy.requests).to.have.length(1);
  });

  it('reads a local file only where allowed, and never by a redirect', async () => {
    const url = `file://${scratch()}/file`;
    expect(await codeOf(url, { allowFile: true })).to.equal('http_not_found');
    writeFileSync(new URL(url), 'hello');
    expect(await get(url, { allowFile: true })).to.equal('hello');
    expect(await codeOf(url, { allowFile: true, maxBytes: 4 })).to.equal('response_too_large');
    expect(await codeOf(url)).to.equal('insecure_url');
    const server = await serve((_, response) => response.writeHead(302, { location: url }).end());
    expect(await codeOf(server.url, { allowFile: true })).to.equal('insecure_url');
  });

  it('sends credentials from a private file to their own server, and to no other', async () => {
    const echo: RequestListener = ({ headers }, response) => response.end(headers.authorization ?? 'none');
    const [other, plain] = [await serve(echo), await keep(serveHttp(echo))];
    const server = await serve((request, response) => {
      if (request.url === '/away') return response.writeHead(302, { location: other.url }).end();
      return request.url === '/closed' ? response.writeHead(401).end() : echo(request, response);
    });
    const file = (process.env.NETRC = process.env.AXIOM_AUTH_FILE = join(scratch(), 'netrc'));
    const lines = [
      '\ufeff# machine 127.0.0.1 password commented',
      'macdef init\r\nmachine 127.0.0.1 password macro\r\n',
      `machine ${server.url}/team token #s3cret`,
      'machine 127.0.0.1\r\n  login me\r\n  password "s3cret \\"two\\""',
      'default login anybody password s3cret',
    ];
    writeFileSync(file, lines.join('\r\n'), { mode: 0o600 });
    expect(await get(`${server.url}/team/a`)).to.equal('Bearer #s3cret');
    expect(await get(`${server.url}/teams`)).to.equal(`Basic ${btoa('me:s3cret "two"')}`);
    expect(await get(`${server.url}/away`, { headers: { Authorization: 'mine' } })).to.equal('none');
    expect(await get(server.url.replace('127.0.0.1', 'localhost'))).to.equal('none');
    expect(await get(plain.url, { allowHttp: true })).to.equal('none');
    const { message, hint } = await rejectionOf(get(`${server.url}/closed`));
    expect(message + hint)
      .to.include(file)
      .and.not.include('s3cret');
    chmodSync(file, 0o644);
    expect(await get(server.url)).to.equal('none');
    expect((await rejectionOf(get(`${server.url}/closed`))).hint).to.include('chmod 600');
  });

  it('sends a PUT with its headers, and does not follow its redirect', async () => {
    const server = await serve(async (request, response) =>
      response
        .writeHead(307, { location: '/b' })
        .end(`${request.method} ${request.headers['x-a']} ${await text(request)}`),
    );
    const answer = await put(new URL(server.url), Buffer.from('body'), options({ headers: { 'x-a': 'b' } }));
    expect([answer.status, answer.headers.location, String(answer.body)]).to.eql([307, '/b', 'PUT b body']);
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
