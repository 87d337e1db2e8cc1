import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { get } from 'node:http';

import { expect } from 'chai';

import { getBytes } from '../../src/net/client.js';
import { record, saved } from '../audit/advisories/support.js';
import { fileWith } from '../audit/log/forge.js';
import { axiomAsync, expectOk } from '../support/cli.js';
import { rejectionOf } from '../support/errors.js';
import { findTool, requireChromium, requires } from '../support/requires.js';
import { writePackage } from '../support/store.js';
import { testAuthority } from '../support/tls.js';
import { ForgedHost, NOT_PLAINLY_LOOPBACK, realHost, signer, TestFleet } from './support.js';

const HOSTILE = '</td></title><img src="x.png" onerror="document.title=1"><script>document.title=1</script>"\'';
const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

describe('fleet serve', () => {
  const fleet = new TestFleet();
  const servers = [];
  let url, key;

  async function serve(...flags) {
    const server = axiomAsync([
      'fleet',
      'serve',
      '--json',
      '--fleet',
      fleet.place,
      '--listen',
      '127.0.0.1:0',
      ...flags,
    ]);
    servers.push(server);
    const [line] = await Promise.race([once(server.child.stdout, 'data'), server.then(expectOk)]);
    return JSON.parse(line).url;
  }

  before(async () => {
    const [web, odd] = [await realHost('web'), new ForgedHost('odd', 1)];
    key = await signer();
    await web.ok('key-add', key.pub);
    const manifest = { upstream: { ecosystem: 'FreeBSD:ports', name: 'tool', version: '1' } };
    await web.ok('import', await key.sign(writePackage('tool', '1', { manifest })));
    await web.ok('install', 'tool', '--env', 'prod', '--reason', HOSTILE);
    for (const host of [web, odd]) await fleet.add(host);
    odd.grow(120).trustKey('k', { actor: { uid: 0, user: HOSTILE, host: HOSTILE } });
    odd.forbid();
    const flaw = record(`FLAW-1`, 'FreeBSD:ports', 'tool', 'introduced 0', {
      summary: HOSTILE,
      aliases: ['CVE-2026-0001'],
    });
    await fleet.sync('--feed', saved(flaw, 'feed.json'));
    url = await serve();
  });

  after(async () => {
    for (const server of servers) server.child.kill('SIGTERM');
    (await Promise.all(servers)).forEach(expectOk);
  });

  it('shows hosts, alerts, timelines and searches in a browser, with outside text as text', async function () {
    const chromium = await requireChromium(this);
    const browser = await chromium.launch({ executablePath: findTool('chromium'), args: QUIET });
    try {
      const page = await browser.newPage();
      page.setDefaultTimeout(100_000);
      const incidents = [];
      page.on('request', (request) => request.isNavigationRequest() || incidents.push(request.url()));
      page.on('console', (message) => /status of 400/.test(message.text()) || incidents.push(message.text()));
      const textOf = async (selector) => {
        await page.waitForLoadState();
        expect(await page.locator('img, script').count()).to.equal(0);
        return page.innerText(selector);
      };
      const search = async (by, text) => {
        await page.selectOption('[name=by]', by);
        await page.fill('[name=q]', text);
        await page.click('text="Search"');
        await page.waitForURL((address) => address.searchParams.get('q') === text);
      };

      await page.goto(url);
      expect(await textOf('.verdict.failed')).to.include('Tampering on 1 of 2 hosts');
      expect(await textOf('#alerts')).to.include(HOSTILE);
      await page.click('#hosts a.invalid');
      expect(await textOf('#timeline')).to.include(HOSTILE);
      await page.click('text=Older');
      await page.waitForURL(/before=23/);
      expect(await textOf('#timeline')).to.include('created the store logs.example.org/odd');
      await search('package', 'tool@<2');
      expect(await textOf('#environments')).to.match(/web\s+ok.*prod.*still there/s);
      await search('key', key.id.toLowerCase());
      expect(await textOf('#trust')).to.match(/web.*signer\s+trusted/s);
      await search('advisory', 'cve-2026-0001');
      expect(await textOf('#affected'))
        .to.include('tool 1')
        .and.to.include(HOSTILE);
      await search('package', HOSTILE);
      expect(await textOf('.verdict')).to.include('not a valid package name');
      expect(await page.inputValue('[name=q]')).to.equal(HOSTILE);
      expect(incidents).to.deep.equal([]);
    } finally {
      await browser.close();
    }
  });

  it('has metrics that promtool passes', async function () {
    requires(this, 'promtool');
    const input = await (await fetch(`${url}/metrics`)).text();
    expect(input)
      .to.include('axiom_fleet_host_status{host="odd",status="invalid"} 1\n')
      .and.to.include('axiom_fleet_host_events{host="odd"} 123\n');
    expectOk(spawnSync(findTool('promtool'), ['check', 'metrics'], { input, encoding: 'utf8' }));
  });

  it('answers only reads, and only under a loopback name', async () => {
    expect((await fetch(url, { method: 'POST' })).status).to.equal(405);
    const [response] = await once(get(url, { headers: { host: 'rebound.example.org' } }), 'response');
    expect(response.resume().statusCode).to.equal(403);
  });

  it('demands TLS and a token anywhere but on loopback, and then checks the token', async function () {
    requires(this, 'openssl');
    const { certFile, keyFile, ca } = testAuthority();
    const token = 'a-token-of-some-length';
    const [tls, secret] = [
      ['--tls-cert', certFile, '--tls-key', keyFile],
      ['--token-file', fileWith(`${token}\n`)],
    ];
    const elsewhere = `${NOT_PLAINLY_LOOPBACK}:0`;
    for (const flags of [[], tls, secret])
      await fleet.fails(2, 'usage', 'fleet', 'serve', '--listen', elsewhere, ...flags);
    await fleet.fails(2, 'usage', 'fleet', 'serve', '--listen', elsewhere, ...tls, '--token-file', fileWith(''));

    const address = new URL(`${await serve(...tls, ...secret)}/metrics`);
    const read = (authorization) =>
      getBytes(address, { ca, maxBytes: 1e6, headers: authorization && { authorization } });
    for (const wrong of [undefined, `Bearer ${token}x`, `Basic ${btoa(`${token}:`)}`])
      expect((await rejectionOf(read(wrong))).message).to.include('401');
    for (const right of [`Bearer ${token}`, `Basic ${btoa(`me:${token}`)}`])
      expect(String(await read(right))).to.include('axiom_fleet_hosts');
  });
});
