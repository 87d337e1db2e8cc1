import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { gunzipSync, gzipSync } from 'node:zlib';

import { expect } from 'chai';

import { nodeCrypto } from '../../../src/crypto/node.js';
import { formatVkey, noteKey } from '../../../src/events/tlog/note.js';
import { APT_TOOLS, AptRepository, stopGpg } from '../../support/apt-repository.js';
import { findTool, requireChromium, requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { copyStore, overwrite, TestStore, writePackage } from '../../support/store.js';
import { fileWith, Forge, newKey } from '../log/forge.js';

const HOSTILE = '</script><img src="x.png" onerror="document.title=1">\u001b[31m\n=1+1';
const WITNESS = {
  url: 'https://witness.example.org',
  vkey: formatVkey(noteKey(nodeCrypto, 'witness', 'witness.example.org', newKey().publicKey)),
};
const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

describe('the HTML report', () => {
  let browser, store, page, incidents;

  function write(from, ...args) {
    const output = join(scratch(), 'report.html');
    return Object.assign(from.run('report', '--json', '--output', output, ...args), { output });
  }

  async function open(path) {
    page = await browser.newPage();
    page.setDefaultTimeout(100_000);
    incidents = [];
    page.on(
      'request',
      (request) =>
        /^(data|blob):/.test(request.url()) || request.isNavigationRequest() || incidents.push(request.url()),
    );
    page.on('console', (message) => incidents.push(message.text()));
    page.on('pageerror', (error) => incidents.push(error.message));
    await page.goto(pathToFileURL(path).href);
    return verdict();
  }

  const verdict = async () => ({
    tone: await page.getAttribute('#check .verdict', 'class'),
    text: await page.innerText('#check'),
  });
  const timeline = () => page.locator('#timeline td:first-child').allInnerTexts();

  async function paste(key, checkpoint) {
    await page.fill('[name=key]', key);
    await page.fill('[name=checkpoint]', checkpoint);
    await page.click('text="Verify"');
    return verdict();
  }

  before(async function () {
    const chromium = await requireChromium(this);
    store = TestStore.create();
    store.importSigned(writePackage('tool', '1', { manifest: { description: HOSTILE } }));
    store.ok('install', 'tool', '--env', 'dev', '--reason', HOSTILE);
    browser = await chromium.launch({ executablePath: findTool('chromium'), args: QUIET });
  });

  afterEach(() => page?.close());
  after(() => browser?.close());
  after(stopGpg);

  it('verifies its log in the browser, against what the reader pastes', async () => {
    const key = readFileSync(store.path('log/log.pub'), 'utf8');
    const { output, status } = write(store);
    expect([status, (await open(output)).tone]).to.deep.equal([0, 'verdict unanchored']);
    expect((await paste(key, store.ok('log', 'checkpoint').stdout)).tone).to.equal('verdict passed');

    const later = copyStore(store);
    later.ok('profile-create', 'later');
    expect((await paste(key, later.ok('log', 'checkpoint').stdout)).text).to.include('log_truncated');
    expect((await paste(readFileSync(store.key.pub, 'utf8'), '')).text).to.include('log_key_mismatch');
    expect((await paste('nonsense', '')).tone).to.equal('verdict failed');
    expect(incidents).to.deep.equal([]);
  });

  it('is amber while an event lies past the anchor, and shows where the anchor ends', async () => {
    const later = copyStore(store);
    const checkpoint = later.ok('log', 'checkpoint').stdout;
    later.ok('profile-create', 'later');
    const last = store.events().length - 1;
    await open(write(later, '--checkpoint', fileWith(checkpoint)).output);
    expect(await page.locator('.verdict.unanchored').count()).to.equal(2);
    expect(await page.innerText('#timeline .anchor')).to.include(`this report ends at event ${last}`);
    expect((await paste('', checkpoint)).tone).to.equal('verdict unanchored');
    expect(await page.locator('#timeline .unanchored td:first-child').allInnerTexts()).to.deep.equal([`${last + 1}`]);

    expect(await page.innerText('#timeline')).not.to.include('"name": "later"');
    await page.click('#timeline summary');
    expect(await page.innerText('#timeline')).to.include('"name": "later"');
  });

  it('shows the policy over time, sources and provenance, and fails in the browser on a revoked key', async () => {
    const changed = copyStore(store);
    writeFileSync(changed.path('etc/policy.yaml'), 'signatures: {threshold: 2}\n');
    writeFileSync(changed.path('etc/witnesses.yaml'), JSON.stringify({ witnesses: [WITNESS] }));
    changed.ok('cache', 'add', 'https://cache.example.org', '--trust', store.key.id);
    changed.ok('key-revoke', store.key.id, '--yes', '--reason', 'stolen');
    const { tone, text } = await open(write(changed).output);
    expect([tone, text.includes('environment_revoked')]).to.deep.equal(['verdict failed', true]);
    expect(await page.innerText('#policy')).to.include('signatures.threshold: 1 → 2');
    expect(await page.innerText('#witnesses')).to.include('witness.example.org');
    expect(await page.innerText('#sources')).to.include('https://cache.example.org');
    expect(await page.innerText('#provenance')).to.include(store.events()[2].data.source);
  });

  it("traces a converted package to its repository's key", async function () {
    requires(this, ...APT_TOOLS);
    const repository = new AptRepository().add('app', '1.0').publish();
    const converting = copyStore(store);
    converting.ok(...repository.addArguments());
    converting.ok('install', 'app', '--env', 'apt');
    expect((await open(write(converting).output)).tone).to.equal('verdict unanchored');
    const [fingerprint] = converting.events().find(({ type }) => type === 'repo.index_accepted').data.fingerprints;
    for (const section of ['#sources', '#provenance']) expect(await page.textContent(section)).to.include(fingerprint);
  });

  it('keeps hostile text as text, and asks the network for nothing', async () => {
    await open(write(store).output);
    for (const section of ['#inventory', '#timeline'])
      expect(await page.innerText(section)).to.include('</script><img src="x.png"');
    expect(await page.locator('img').count()).to.equal(0);
    expect(await page.locator('#lives svg').count()).to.equal(2);
    expect(incidents).to.deep.equal([]);
  });

  it('names an event that was altered inside the page, and shows nothing from there on', async () => {
    const { output } = write(store);
    const alter = (packed) =>
      gzipSync(String(gunzipSync(Buffer.from(packed, 'base64'))).replace('"name":"tool"', '"name":"fool"')).toString(
        'base64',
      );
    writeFileSync(output, readFileSync(output, 'utf8').replace(/(?<=type="application\/gzip">)[^<]+/, alter));
    const { tone, text } = await open(output);
    expect([tone, await timeline()]).to.deep.equal(['verdict failed', ['1', '0']]);
    expect(text).to.include('event 2 ');
  });

  it('lists what is wrong on the disk, and exits 3', async () => {
    const damaged = copyStore(store);
    overwrite(damaged.path('env/dev/bin/tool'), 'planted', 0o555);
    const { output, status } = write(damaged);
    await open(output);
    expect(status).to.equal(3);
    expect(await page.innerText('#findings')).to.include('file_changed');
  });

  it('searches, filters and pages through a long log, from an export', async () => {
    const events = process.env.AXIOM_TEST_EXHAUSTIVE ? 100_000 : 5000;
    const forge = Forge.create(events / 2)
      .fill(1, 'needle')
      .fill(events / 2 - 1);
    expect((await open(write(store, '--source', fileWith(forge.export())).output)).text).to.include(
      `Verified ${events} events`,
    );
    await page.click('#older');
    expect(await timeline())
      .to.have.length(50)
      .and.include(`${events - 51}`);
    await page.fill('[name=text]', 'NEEDLE');
    expect(await timeline()).to.deep.equal([`${events / 2}`]);
    await page.fill('[name=text]', '');
    await page.selectOption('[name=type]', 'store.created');
    expect(await timeline()).to.deep.equal(['0']);
  });
});
