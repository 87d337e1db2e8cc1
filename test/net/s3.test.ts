// The server is s3rver. It checks neither conditions nor version 4 signatures, so the front here does the first, and
// works out the second from AWS's description.
import { createHash, createHmac } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';

import { expect } from 'chai';
import S3rver from 's3rver';

import { contextOf, growTo } from '../audit/log/forge.js';
import { publishLog } from '../../src/operations/log/publish.js';
import { NOT_PLAINLY_LOOPBACK, realHost, signer, TestFleet } from '../fleet/support.js';
import { rejectionOf } from '../support/errors.js';
import { quick, QuickStore } from '../support/quick.js';
import { scratch } from '../support/scratch.js';
import { copyStore, writePackage } from '../support/store.js';
import { serveHttp } from '../support/tls.js';

const SECRET = 'a/secret+key';
const sha256 = (data) => createHash('sha256').update(data).digest('hex');

function isSigned({ method, url, headers }, body) {
  const [, scope, names, signature] =
    /^AWS4-HMAC-SHA256 Credential=S3RVER\/(\S+), SignedHeaders=(\S+), Signature=(\w+)$/.exec(headers.authorization) ??
    [];
  if (!scope) return false;
  const { pathname, searchParams } = new URL(url, 'http://127.0.0.1');
  const query = [...searchParams].map((pair) => pair.map(encodeURIComponent).join('=')).sort();
  const signed = names.split(';').map((name) => `${name}:${headers[name]}\n`);
  const canonical = [method, pathname, query.join('&'), signed.join(''), names, sha256(body)].join('\n');
  const hmac = (key, text) => createHmac('sha256', key).update(text).digest();
  const message = ['AWS4-HMAC-SHA256', headers['x-amz-date'], scope, sha256(canonical)].join('\n');
  return hmac(scope.split('/').reduce(hmac, `AWS4${SECRET}`), message).toString('hex') === signature;
}

describe('object storage', () => {
  const environment = { ...process.env };
  let s3, front, writes, beforeWrite, prefix, store;
  let count = 0;

  before(async () => {
    s3 = new S3rver({
      address: '127.0.0.1',
      port: 0,
      silent: true,
      directory: scratch(),
      configureBuckets: [{ name: 'logs' }],
    });
    const origin = `http://127.0.0.1:${(await s3.run()).port}`;
    front = await serveHttp(async (request, response) => {
      const { method, url, headers } = request;
      const body = await buffer(request);
      if (!isSigned(request, body))
        return response.writeHead(403).end('<Error><Code>SignatureDoesNotMatch</Code></Error>');
      if (method === 'PUT') {
        if ((await beforeWrite?.(url)) === 'refuse') return response.writeHead(400).end();
        const etag = (await fetch(origin + url, { method: 'HEAD' })).headers.get('etag');
        if (headers['if-none-match'] ? etag !== null : (headers['if-match'] ?? etag) !== etag)
          return response.writeHead(412).end();
        writes.push(url.replace(/^\/logs\/\w+\/\w+\//, ''));
      }
      const answer = await fetch(origin + url, { method, body: method === 'PUT' ? body : undefined });
      response
        .writeHead(answer.status, { etag: answer.headers.get('etag') ?? '' })
        .end(Buffer.from(await answer.arrayBuffer()));
    });
  });

  beforeEach(async () => {
    for (const name of Object.keys(process.env)) if (name.startsWith('AWS_')) delete process.env[name];
    Object.assign(process.env, {
      HOME: scratch(),
      AWS_ENDPOINT_URL: front.url,
      AWS_ACCESS_KEY_ID: 'S3RVER',
      AWS_SECRET_ACCESS_KEY: SECRET,
    });
    [writes, beforeWrite, prefix, store] = [[], undefined, `s3://logs/site/test${++count}`, await realHost('web')];
  });

  after(async () => {
    for (const name of Object.keys(process.env)) delete process.env[name];
    Object.assign(process.env, environment);
    await front.close();
    await s3.close();
  });

  /** Runs `work` just before the next write of the object. */
  function race(object, work) {
    beforeWrite = (url) => url.endsWith(object) && ((beforeWrite = undefined), work());
  }

  it('takes only what is new of a log, the checkpoint last, and every reader reads it', async () => {
    await store.ok('import', writePackage('a'), '--allow-unsigned');
    await growTo(store.spawned, 255);
    await store.ok('log', 'publish', prefix);
    expect(writes.splice(0).at(-1)).to.equal('checkpoint');
    await growTo(store.spawned, 257);
    await store.ok('log', 'publish', prefix);
    expect(writes.pop()).to.equal('checkpoint');
    expect(writes.sort()).to.deep.equal([
      'tile/0/000',
      'tile/0/001.p/1',
      'tile/1/000.p/1',
      'tile/entries/000',
      'tile/entries/001.p/1',
    ]);
    expect(await store.json('log', 'publish', prefix)).to.include({ files_written: 0, directory: prefix });

    delete process.env.AWS_ENDPOINT_URL;
    const source = `${prefix}?endpoint=${front.url}&region=eu-west-1`;
    expect(await store.json('log', 'verify', source, '--key', store.key)).to.include({ ok: true, events: 257 });
    const fleet = new TestFleet();
    await fleet.add({ ...store, source });
    expect((await fleet.sync()).statuses).to.deep.equal({ web: 'ok' });
  });

  it("lets no copy of a store replace the other's checkpoint or tiles", async () => {
    await store.ok('log', 'publish', prefix);
    const twin = copyStore(store.spawned);
    await growTo(store.spawned, 3);
    await growTo(twin, 4, 'show');
    race('checkpoint', () => publishLog(contextOf(twin), prefix));
    expect(await rejectionOf(publishLog(contextOf(store.spawned), prefix))).to.include({ code: 'log_truncated' });

    const third = copyStore(twin);
    await growTo(twin, 6);
    await growTo(third, 6, 'show');
    race('checkpoint', () => 'refuse');
    await quick(twin).fails(1, 'http_error', 'log', 'publish', prefix);
    await quick(third).fails(1, 'publish_conflict', 'log', 'publish', prefix);
    await quick(twin).ok('log', 'publish', prefix);
    expect(await store.json('log', 'verify', prefix)).to.include({ ok: true, events: 6 });
  });

  it('holds a cache that stores install from, and that is pruned', async () => {
    const key = await signer();
    await store.ok('key-add', key.pub);
    await store.ok('import', await key.sign(writePackage('a')), await key.sign(writePackage('b')));
    const push = (...args) => store.json('cache-push', prefix, '--key', key.priv, ...args);
    expect((await push()).written).to.have.length(2);
    expect(writes.at(-1)).to.match(/^index/);
    expect((await push('a', '--replace')).written).to.have.length(0);
    expect(await push('a', '--prune')).to.include({ pruned: 1, packages: 1 });

    const reader = await QuickStore.create();
    await reader.ok('key-add', key.pub);
    await reader.ok('cache-add', `${prefix}?endpoint=${front.url}`, '--trust', key.id);
    await reader.ok('install', 'a', '--env', 'e');
    await reader.ok('audit', '--full');

    const index = writes.at(-1);
    race(index, () =>
      fetch(`http://127.0.0.1:${s3.httpServer.address().port}/${prefix.slice(5)}/${index}`, {
        method: 'PUT',
        body: 'theirs',
      }),
    );
    await store.fails(1, 'cache_busy', 'cache-push', prefix, '--key', key.priv);
  });

  it('is published to after each change, and a failure there undoes nothing', async () => {
    const folder = join(scratch(), 'published');
    writeFileSync(
      store.path('etc/publish.yaml'),
      `after_each_change:\n- to: s3://absent/x\n- to: ${prefix}\n- to: ${folder}\n`,
    );
    await store.ok('profile-create', 'p');
    for (const source of [prefix, folder])
      expect(await store.json('log', 'verify', source)).to.include({ ok: true, events: 2 });
    await store.ok('audit');
  });

  it("takes its settings from AWS's files, and has no default endpoint", async () => {
    for (const name of ['AWS_ENDPOINT_URL', 'AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY']) delete process.env[name];
    expect((await store.fails(2, 'usage', 'log', 'publish', prefix)).message).to.include('no endpoint');
    expect((await store.fails(1, 'http_error', 'log', 'publish', prefix, '--endpoint', front.url)).hint).to.include(
      'AWS_ACCESS_KEY_ID',
    );
    const folder = join(process.env.HOME, '.aws');
    mkdirSync(folder);
    writeFileSync(join(folder, 'config'), `[profile logs]\r\nendpoint_url = ${front.url}\r\n`);
    writeFileSync(
      join(folder, 'credentials'),
      `[logs]\naws_access_key_id=S3RVER\naws_secret_access_key = ${SECRET}\n[default]\naws_secret_access_key = wrong\n`,
    );
    process.env.AWS_PROFILE = 'logs';
    await store.ok('log', 'publish', prefix);
  });

  it('refuses an address that could lead elsewhere, or that holds a secret', async () => {
    for (const address of [
      's3://',
      's3://logs/a/../b',
      's3://me:pw@logs/a',
      's3://logs/a?key=x',
      `s3://logs/a?endpoint=${front.url.replace('//', '//me:pw@')}`,
      `s3://logs/a?endpoint=${front.url.replace('127.0.0.1', NOT_PLAINLY_LOOPBACK)}`,
    ])
      await store.fails(2, 'invalid_url', 'log', 'publish', address);
  });
});
