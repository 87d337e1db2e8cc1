// A library with a flaw is installed, upgraded twice, rolled back and collected.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { findExposures } from '../../../src/audit/advisories/history.js';
import { axiomAsync } from '../../support/cli.js';
import { QuickStore } from '../../support/quick.js';
import { scratch } from '../../support/scratch.js';
import { copyStore, fingerprint, writePackage } from '../../support/store.js';
import { serveHttps, testAuthority } from '../../support/tls.js';
import { load, record, saved } from './support.js';

const HOSTILE = '<script>x</script>\u001b[2J';

describe('advisories', () => {
  let store, feed, installed, fixed, rolledBack;
  const library = (version) =>
    writePackage('libssl3', version, {
      manifest: {
        version_scheme: 'debian',
        maintainer: 'SSL Team <ssl@example.org>',
        license: 'Apache-2.0',
        homepage: 'https://example.org/a|b#c#d',
        cpe: 'cpe:2.3:a:openssl:openssl:3:*:*:*:*:*:*:*',
        purl: `pkg:deb/debian/libssl3@${version}?arch=amd64`,
        upstream: { ecosystem: 'Debian:12', name: 'openssl', version },
      },
    });
  const ask = (...args) => store.run('advisories', '--feed', feed, ...args);
  const ids = async (...args) => (await ask(...args)).json.advisories.map(({ id }) => id);
  const head = () => store.events().at(-1).seq;
  const upgradeTo = async (version) => {
    await store.ok('import', '--allow-unsigned', library(version));
    await store.ok('upgrade', '--env', 'prod', '--reason', `to ${version}`);
    return head();
  };
  const configured = (text) => {
    const copy = copyStore(store.spawned);
    mkdirSync(copy.path('etc'), { recursive: true, mode: 0o755 });
    writeFileSync(copy.path('etc/advisories.yaml'), text, { mode: 0o644 });
    return copy;
  };

  before(async () => {
    const of = (id, range, urgency, fields) =>
      record(id, 'Debian:12', 'openssl', range, { affected: { ecosystem_specific: { urgency } }, ...fields });
    feed = saved([
      of('DSA-1', 'introduced 0, fixed 3-1', 'high', {
        summary: HOSTILE,
        published: '2020-01-01T00:00:00Z',
        upstream: ['CVE-1', 'CVE-2'],
      }),
      of('MINOR', 'introduced 0, last_affected 2-1', 'low', { published: '2099-01-01T00:00:00Z' }),
    ]);
    store = await QuickStore.create();
    await store.ok('import', '--allow-unsigned', library('1-1'), writePackage('tool'));
    await store.ok('install', 'libssl3', 'tool', '--env', 'prod');
    installed = head();
    await upgradeTo('2-1');
    fixed = await upgradeTo('3-1');
    await store.ok('rollback', '--env', 'prod');
    rolledBack = head();
  });

  it('reports through the source package, exits 3, lists what is not covered, and writes nothing', async () => {
    const before = fingerprint(store.spawned.root);
    const { status, json } = await ask();
    expect([status, json.ok]).to.deep.equal([3, false]);
    const command = 'axiom upgrade libssl3 --env prod';
    expect(json.advisories[0]).to.deep.include({
      id: 'DSA-1',
      severity: 'high',
      environments: ['prod'],
      fixed: '3-1',
      command,
    });
    expect(json.advisories[0].package).to.include({ name: 'libssl3', version: '2-1' });
    expect(json.advisories[1]).to.include({ id: 'MINOR', fixed: null, command: null });
    expect(json.uncovered.map(({ name }) => name)).to.deep.equal(['tool']);
    expect(fingerprint(store.spawned.root)).to.deep.equal(before);
  });

  it('exits 0 where only a stored package is affected', async () => {
    expect(await ids('--at', String(fixed))).to.deep.equal([]);
    const { status, json } = await ask('--at', String(fixed), '--all');
    expect([status, json.advisories.length]).to.deep.equal([0, 4]);
  });

  it('needs a feed, and an environment that exists', async () => {
    await store.fails(2, 'no_feed', 'advisories');
    await store.fails(1, 'environment_not_found', 'advisories', '--feed', feed, '--env', 'prd', '--history');
  });

  it('filters, and ignores only until the expiry', async () => {
    expect([await ids('--severity', 'medium'), await ids('--fixable')]).to.deep.equal([['DSA-1'], ['DSA-1']]);
    const left = (...entries) => {
      const ignore = entries.map((entry) => ({ reason: 'unused', expires: '2099-01-01', ...entry }));
      return ids('--fixable', '--ignore', saved({ ignore }));
    };
    expect(await left({ id: 'DSA-1', package: 'openssl' })).to.deep.equal([]);
    expect(await left({ id: 'CVE-1' }, { id: 'CVE-2' })).to.deep.equal([]);
    for (const entry of [{ id: 'CVE-1' }, { id: 'DSA-1', expires: '2020-01-01' }, { id: 'DSA-1', package: 'other' }])
      expect(await left(entry)).to.deep.equal(['DSA-1']);
  });

  it('gives each exposure from an export alone, even of what was destroyed and collected', async () => {
    const copy = new QuickStore(copyStore(store.spawned));
    await copy.ok('env-destroy', 'prod');
    await copy.ok('profile-delete', 'prod');
    await copy.ok('gc');
    const log = join(scratch(), 'log.jsonl');
    await copy.ok('log', 'export', '--output', log);
    const nowhere = new QuickStore();
    const { exposures } = await nowhere.json(
      'advisories',
      '--feed',
      feed,
      '--source',
      log,
      '--history',
      '--env',
      'prod',
    );
    const [first, second] = exposures.filter(({ id }) => id === 'DSA-1');
    expect([first.began.seq, first.ended.seq, second.began.seq]).to.deep.equal([installed, fixed, rolledBack]);
    expect([first.through, second.ended.type]).to.deep.equal([['libssl3 1-1', 'libssl3 2-1'], 'env.destroyed']);
    expect(first.ended).to.deep.include({ reason: 'to 3-1', actor: store.events()[fixed].actor });

    writeFileSync(log, readFileSync(log, 'utf8').replace(/.{20}\n$/, '\n'));
    const { status, json } = await nowhere.run(
      'advisories',
      '--feed',
      feed,
      '--source',
      log,
      '--fixable',
      '--severity',
      'critical',
    );
    expect([status, json.ok]).to.deep.equal([3, false]);
  });

  it('counts an open exposure only from its publication', async () => {
    const upstream = { ecosystem: 'Debian:12', name: 'openssl', version: '1-1' };
    const { database } = await load(feed, [upstream]);
    const switches = [
      { at: { seq: 1, time: '2019-12-31T00:00:00Z' }, environment: 'prod', packages: [{ name: 'p', upstream }] },
    ];
    const exposures = findExposures(switches, database, {}, new Date('2020-01-03T00:00:00Z'));
    expect(exposures.map((item) => [item.seconds / 86_400, item.seconds_after_published / 86_400])).to.deep.equal([
      [3, 2],
      [3, 0],
    ]);
  });

  it('names a command that works where the profile rules the fix out', async () => {
    const copy = new QuickStore(copyStore(store.spawned));
    await copy.ok('install', 'libssl3@2-1', '--env', 'prod');
    const { json } = await copy.run('advisories', '--feed', feed);
    expect(json.advisories[0].command).to.equal("axiom install 'libssl3>=3-1' --env prod");
    await copy.ok('install', 'libssl3>=3-1', '--env', 'prod');
    await copy.ok('advisories', '--feed', feed);
  });

  it('warns of what an install brings in, and a broken feed stops neither install nor audit', () => {
    const own = saved(readFileSync(feed));
    const copy = configured(`feeds: [${own}]\nfixable: yes\n`);
    const install = (...args) => copy.ok('install', 'libssl3@1-1', '--env', 'dev', ...args).stderr;
    expect(install('--dry-run')).to.include('libssl3 1-1 has 1 advisory: DSA-1 (high, fixed in 3-1)');
    rmSync(own);
    expect(install()).to.include('not checked for advisories');
    expect(copy.json('audit').unexamined.map(({ path }) => path)).to.include(copy.path('etc/advisories.yaml'));
  });

  it("does not let the store's own file excuse what --feed finds", async () => {
    const copy = new QuickStore(configured(`feeds: [${feed}]\nseverity: critical\n`));
    expect((await copy.json('advisories')).filtered).to.equal(2);
    expect((await copy.run('advisories', '--feed', feed)).status).to.equal(3);
  });

  it("keeps a feed's text plain in a terminal and in the report, which draws the exposures", async () => {
    const { stdout } = store.spawned.run('advisories', '--feed', feed, '--history');
    expect(stdout).to.include('still exposed').and.include('NOT COVERED').and.not.include('\u001b');
    const output = join(scratch(), 'report.html');
    await store.ok('report', '--feed', feed, '--fixable', '--output', output);
    const page = readFileSync(output, 'utf8');
    expect(page).to.include('&#60;script&#62;x').and.not.include('<script>x');
    expect(
      [...page.matchAll(/<g class="exposed"><title>exposed, from event (\d+)/g)].map(([, seq]) => Number(seq)),
    ).to.deep.equal([installed, rolledBack]);
  });

  it("calls no server that a store's own file names to make a report", async () => {
    const server = await serveHttps((_, response) => response.end(readFileSync(feed)));
    const copy = configured(`feeds: [${server.url}/all]\nca: ${testAuthority().caFile}\n`);
    const env = { AXIOM_ROOT: copy.root, AXIOM_CACHE_DIR: scratch(), HOME: scratch() };
    const report = () => axiomAsync(['report', '--output', join(scratch(), 'report.html')], { env });
    expect((await report()).stderr).to.include('advisories were not checked: no copy of');
    expect((await axiomAsync(['advisories'], { env })).status).to.equal(3);
    expect((await report()).stdout).to.include('2 advisories affect');
    expect(server.requests).to.deep.equal(['/all']);
    await server.close();
  });

  it('gives a scanner something to match in the SBOM', async () => {
    const [ssl, tool] = (await store.json('sbom', 'prod')).components;
    expect(ssl).to.deep.include({
      purl: 'pkg:deb/debian/libssl3@2-1?arch=amd64&distro=debian-12&upstream=openssl%402-1',
      cpe: 'cpe:2.3:a:openssl:openssl:3:*:*:*:*:*:*:*',
      supplier: { name: 'SSL Team', contact: [{ email: 'ssl@example.org' }] },
      licenses: [{ license: { name: 'Apache-2.0' } }],
      externalReferences: [{ type: 'website', url: 'https://example.org/a%7Cb#c%23d' }],
    });
    expect(tool.purl).to.match(/^pkg:generic\/tool@1\.0\?build_id=/);
  });
});
