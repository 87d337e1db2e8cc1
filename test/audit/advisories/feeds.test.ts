import { execFileSync } from 'node:child_process';
import { hash } from 'node:crypto';
import { chmodSync, readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';

import { expect } from 'chai';

import { feedCacheFolder } from '../../../src/audit/advisories/feed-cache.js';
import { readIgnoreFile } from '../../../src/audit/advisories/ignore.js';
import { silentReporter } from '../../../src/system/reporter.js';
import { failureOf, rejectionOf } from '../../support/errors.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { serveHttps, testAuthority } from '../../support/tls.js';
import { affectedAmong, folderOf, load, record, saved, vuln, vuxml, zipped } from './support.js';

const RECORD = record('A', 'FreeBSD:ports', 'p', 'introduced 0, fixed 2');
const ENTRY = vuln('v', '<name>p</name><range><lt>2</lt></range>');

describe('a feed', () => {
  it('is told by its bytes', async function () {
    requires(this, 'xz', 'python3');
    const folder = folderOf(RECORD);
    writeFileSync(join(folder, '._A.json'), 'left by macOS');
    writeFileSync(join(folder, 'README'), 'not a record');
    const xz = execFileSync('xz', ['-0'], { input: vuxml(ENTRY) });
    const texts = [RECORD, `\ufeff${JSON.stringify(RECORD)}`, vuxml(ENTRY), `\ufeff${vuxml(ENTRY)}`, xz];
    for (const feed of [folder, zipped(folder), ...texts.map((text) => saved(text))])
      expect(await affectedAmong(feed, 'FreeBSD:ports', 'p', '1 2')).to.equal('1');
  });

  it('is named by its hash and date, and a date in the future does not keep it young', async () => {
    const path = saved([
      { ...RECORD, modified: '2020-01-01T00:00:00Z' },
      { ...RECORD, modified: '2999-01-01T00:00:00Z' },
    ]);
    const warnings = [];
    const { feeds } = await load(
      path,
      [],
      {},
      { reporter: { ...silentReporter, warn: (text) => warnings.push(text) } },
    );
    expect(feeds[0]).to.include({
      sha256: hash('sha256', readFileSync(path)),
      date: '2020-01-01T00:00:00.000Z',
      old: true,
    });
    expect(warnings.join()).to.include('is old');
    expect((await load(saved(RECORD))).feeds[0].old).to.equal(false);
  });

  const withEntity = (entity) =>
    `<!DOCTYPE vuxml [<!ENTITY e ${entity}>]><vuxml>${vuln('v', '<name>&e;</name>')}</vuxml>`;
  for (const [what, make, code, cause] of [
    ['is empty', () => saved(''), 'invalid_feed', 'no advisories'],
    ['is an empty folder', () => scratch(), 'invalid_feed', 'no advisories'],
    ['is a web page', () => saved('<html></html>'), 'invalid_feed', 'not VuXML'],
    ['is other JSON', () => saved({ name: 'x' }), 'invalid_feed', 'not an OSV record'],
    ['has a damaged record', () => folderOf(RECORD, { id: 'B', affected: 1 }), 'invalid_feed', 'B.json'],
    ['misspells an event', () => saved(record('A', 'npm', 'p', 'introduce 0')), 'invalid_feed', 'expected one of'],
    ['is cut off', () => saved(vuxml(ENTRY, ENTRY).slice(0, -20)), 'invalid_feed', 'line'],
    ['uses an entity of its own', () => saved(withEntity('"p"')), 'invalid_feed', 'undefined entity'],
    ['uses a file as an entity', () => saved(withEntity(`SYSTEM "${saved('p')}"`)), 'invalid_feed', 'undefined entity'],
    ['nests without end', () => saved(`<vuxml>${'<a>'.repeat(100)}`), 'invalid_feed', 'nested'],
    ['has an endless entry', () => saved(`<vuxml><!--${' '.repeat(5 << 20)}`), 'feed_too_large', '4 MiB'],
    [
      'unpacks to a huge record',
      () => saved(gzipSync(Buffer.alloc(33 << 20, ' '), { level: 1 })),
      'feed_too_large',
      '32 MiB',
    ],
  ])
    it(`is refused if it ${what}`, async () => {
      const path = make();
      const error = await rejectionOf(load(path));
      expect(error.code).to.equal(code);
      expect(error.message).to.include(path).and.include(cause);
    });

  it('is refused if a member of its zip is huge', async () => {
    const folder = folderOf(RECORD);
    truncateSync(join(folder, 'A.json'), 33 << 20);
    expect((await rejectionOf(load(zipped(folder)))).code).to.equal('feed_too_large');
  });
});

describe('a feed over HTTPS', () => {
  let server, body, answers, warnings;
  const fetch = async (refresh = 'always', now = new Date()) => {
    const reporter = { ...silentReporter, warn: (text) => warnings.push(text) };
    const wanted = [{ ecosystem: 'FreeBSD:ports', name: 'secret-package', version: '1' }];
    const { feeds } = await load(
      `${server.url}/all`,
      wanted,
      { ca: testAuthority().caFile },
      { reporter, refresh, now },
    );
    return feeds[0].records;
  };

  beforeEach(async () => {
    process.env.AXIOM_CACHE_DIR = scratch();
    [body, answers, warnings] = [JSON.stringify(RECORD), [], []];
    server = await serveHttps(({ headers, url }, response) => {
      const etag = `"${hash('sha256', body ?? '')}"`;
      const isLeak = JSON.stringify([url, headers]).includes('secret-package');
      answers.push(isLeak ? 400 : body === undefined ? 404 : headers['if-none-match'] === etag ? 304 : 200);
      response.writeHead(answers.at(-1), { etag }).end(answers.at(-1) === 200 ? body : undefined);
    });
  });
  afterEach(() => {
    delete process.env.AXIOM_CACHE_DIR;
    return server.close();
  });

  it('is fetched again only when it changes', async () => {
    expect((await rejectionOf(fetch('never'))).code).to.equal('feed_not_kept');
    expect([await fetch(), await fetch(), await fetch('never'), await fetch('daily')]).to.deep.equal([1, 1, 1, 1]);
    body = JSON.stringify([RECORD, RECORD]);
    expect([await fetch(), answers, warnings]).to.deep.equal([2, [200, 304, 200], []]);
  });

  it('keeps the good copy when the server fails, and falls back on it only for an install', async () => {
    await fetch();
    body = '<html>Sign in</html>';
    expect((await rejectionOf(fetch())).code).to.equal('invalid_feed');
    body = undefined;
    expect((await rejectionOf(fetch())).hint).to.include('--offline');
    expect(await fetch('daily', new Date(Date.now() + 2 * 86_400_000))).to.equal(1);
    expect(warnings.join()).to.include('using the copy from');
    expect(readdirSync(feedCacheFolder())).to.have.length(2);
  });

  it('does not trust a copy that was changed, or that others could change', async () => {
    await fetch();
    const [copy] = readdirSync(feedCacheFolder()).sort();
    writeFileSync(join(feedCacheFolder(), copy), JSON.stringify([RECORD, RECORD]));
    expect(await fetch()).to.equal(1);
    chmodSync(feedCacheFolder(), 0o777);
    await fetch();
    expect(answers).to.deep.equal([200, 200, 200]);
    expect(warnings.join()).to.include('can be written by other users');
  });

  it('is never kept in a home by root', function () {
    requires(this, 'root');
    delete process.env.AXIOM_CACHE_DIR;
    expect(feedCacheFolder()).to.equal('/var/cache/axiom/feeds');
  });
});

describe('an ignore file', () => {
  it('needs a reason and a fixed expiry, which lasts to the end of its day', () => {
    const read = (entry) => readIgnoreFile(saved(`ignore:\n  - { id: A, ${entry} }\n`));
    expect(read('reason: unused, expires: 2030-01-02')[0].expires).to.equal('2030-01-02T23:59:59.999Z');
    for (const [entry, field] of [
      ['expires: 2030-01-02', 'reason'],
      ['reason: " ", expires: 2030-01-02', 'reason'],
      ['reason: unused', 'expires'],
      ['reason: unused, expires: in 3 days', 'expires'],
    ])
      expect(failureOf(() => read(entry)).message).to.include(`ignore[0].${field}`);
  });
});
