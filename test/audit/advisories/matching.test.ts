import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';
import fc from 'fast-check';

import { AdvisoryDatabase } from '../../../src/audit/advisories/database.js';
import { orderOf } from '../../../src/audit/advisories/ecosystems.js';
import { upstreamOf } from '../../../src/audit/advisories/findings.js';
import { parseOsv } from '../../../src/audit/advisories/osv.js';
import { baseScore } from '../../../src/audit/advisories/severity.js';
import { scratch } from '../../support/scratch.js';
import { affectedAmong, assess, load, record, saved, vuln, vuxml } from './support.js';

describe('matching OSV', () => {
  const among = (ranges, versions, fields?, ecosystem = 'Debian:12') =>
    affectedAmong(saved(record('A', ecosystem, 'p', ranges, fields)), ecosystem, 'p', versions);

  for (const [ranges, versions, affected] of [
    ['introduced 0, fixed 1.0-1', '0~a 1.0~rc1-1 1.0-1~deb12u1 1.0-1 1:0.1', '0~a 1.0~rc1-1 1.0-1~deb12u1'],
    ['introduced 2, last_affected 3', '1 2 3 3.1', '2 3'],
    ['introduced 2, last_affected 2', '1 2 3', '2'],
    ['fixed 4, introduced 3, fixed 2, introduced 1', '0 1 2 3 4', '1 3'],
    ['introduced 2, fixed 3, introduced 0, fixed 2', '1 2 3', '1 2'],
    ['introduced 1, last_affected 2, introduced 2, last_affected 4', '0 2 3 5', '2 3'],
    [['introduced 1, fixed 2', 'introduced 5'], '1 2 5 9', '1 5 9'],
    ['introduced 1, limit 2, limit 4', '1 3 4', '1 3'],
    ['introduced 1, limit 2, limit *', '1 3', '1 3'],
  ])
    it(`reads ${ranges}`, async () => expect(await among(ranges, versions)).to.equal(affected));

  it("agrees with the schema's own evaluation on any events", () => {
    const kinds = fc.constantFrom('introduced', 'fixed', 'last_affected', 'limit');
    const events = fc.uniqueArray(fc.tuple(kinds, fc.nat(9)), { minLength: 1, selector: ([, at]) => at });
    const isVulnerable = (version, list) => {
      const limits = list.filter(([kind]) => kind === 'limit');
      let vulnerable = false;
      for (const [kind, at] of list.toSorted((a, b) => a[1] - b[1])) {
        if (kind === 'introduced' && version >= at) vulnerable = true;
        if ((kind === 'fixed' && version >= at) || (kind === 'last_affected' && version > at)) vulnerable = false;
      }
      return vulnerable && (limits.length === 0 || limits.some(([, at]) => version < at));
    };
    const property = fc.property(events, fc.nat(10), (list, version) => {
      const upstream = { ecosystem: 'npm', name: 'p', version: String(version) };
      const database = new AdvisoryDatabase([upstream]);
      const text = JSON.stringify(record('A', 'npm', 'p', list.map((event) => event.join(' ')).join(', ')));
      database.add(parseOsv(Buffer.from(text), 'A')[0]);
      return database.assess(upstream).matches.length === Number(isVulnerable(version, list));
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });

  it('takes listed versions, and drops withdrawn records', async () => {
    expect(await among([], '1.0.0 1.1', { affected: { versions: ['1.0'] } }, 'PyPI')).to.equal('1.0.0');
    expect(await among('introduced 0', '1', { withdrawn: '2020-01-01T00:00:00Z' })).to.equal('');
  });

  it("orders each ecosystem's versions its own way", () => {
    for (const [ecosystem, rising] of Object.entries({
      npm: '1.0.0-2 1.0.0-10 1.0.0-alpha 1.0.0-alpha.1 1.0.0-alpha.beta 1.0.0-beta.2 1.0.0-beta.11 1.0.0 v1.2.0 1.10.0',
      PyPI: '1.dev0 1.0a1 1.0a2.dev4 1.0a12 1.0b2 1.0b2.post3.dev4 1.0b2.post3 1.0rc1 1.0 1.0+abc.5 1.0+5 1.0.post4.dev3 1.0-4 1.1.dev1 1!0.1',
      'Ubuntu:22.04:LTS': '1.0~rc1 1.0 1.0-1ubuntu1 1.0a 1:0.1',
      'FreeBSD:ports': '2.* 2.a 2.0 2.0_1 1.0,1',
    })) {
      const versions = rising.split(' ');
      expect(versions.filter(orderOf(ecosystem).accepts)).to.deep.equal(versions);
      expect(versions.toReversed().sort(orderOf(ecosystem).compare)).to.deep.equal(versions);
    }
  });

  it('keeps to the release, and says when no feed covers it', async () => {
    const feed = saved([record('A', 'Debian:11', 'p', 'introduced 0'), record('B', 'Debian:12', 'q', 'introduced 0')]);
    expect(await assess(feed, 'Debian:12', 'p', '1')).to.deep.equal({ matches: [] });
    expect((await assess(feed, 'Debian:13', 'p', '1')).uncovered).to.equal('no feed covers Debian:13');
    for (const [written, own] of [
      ['Debian', 'Debian:12'],
      ['Ubuntu:22.04:LTS', 'Ubuntu:22.04'],
      ['Ubuntu:Pro:22.04:LTS', 'Ubuntu:22.04:LTS'],
    ])
      expect(await affectedAmong(saved(record('A', written, 'p', 'introduced 0')), own, 'p', '1')).to.equal('1');
  });

  it('reports of a package with no release only what holds in every release', async () => {
    const both = record('A', 'Debian:11', 'p', 'introduced 0, fixed 2');
    both.affected.push(...record('A', 'Debian:12', 'p', 'introduced 0, fixed 4').affected);
    const feed = saved(both);
    expect(await affectedAmong(feed, 'Debian', 'p', '1 3 4')).to.equal('1');
    expect((await assess(feed, 'Debian', 'p', '3')).uncovered).to.include('--release');
    const told = await assess(feed, 'Debian', 'p', '3', { release: 'Debian:12' });
    expect([told.matches[0].fixed, told.uncovered]).to.deep.equal(['4', undefined]);
  });

  it("takes a package's release from its repository, or else from its version", () => {
    const releaseOf = (ecosystem, version, fromRepository?) =>
      upstreamOf({
        metadata: { upstream: { ecosystem, name: 'p', version } },
        provenance: { upstream: { ecosystem: fromRepository } },
      }).ecosystem;
    expect(releaseOf('Debian', '1-1+deb11u1', 'Debian:12')).to.equal('Debian:12');
    expect(releaseOf('Debian', '1-1~deb11u1')).to.equal('Debian:11');
    expect(releaseOf('Debian', '1-1')).to.equal('Debian');
    expect(releaseOf('npm', '1.0.0', 'Debian:12')).to.equal('npm');
  });

  it('never calls clean what it cannot order', async () => {
    for (const [ecosystem, type, version] of [
      ['Maven', 'ECOSYSTEM', '5'],
      ['npm', 'GIT', '5.0.0'],
      ['npm', 'SEMVER', 'latest'],
    ]) {
      const feed = saved(record('A', ecosystem, 'p', 'introduced 0, fixed 2', { type }));
      expect((await assess(feed, ecosystem, 'p', version)).uncovered).to.include('cannot tell whether A');
    }
  });

  it('counts aliases once, but not an advisory that mends several flaws', async () => {
    const of = (id, fixed, fields) => record(id, 'Debian:12', 'p', `introduced 0, fixed ${fixed}`, fields);
    const feed = saved([
      of('A', 2, { aliases: ['CVE-1'] }),
      of('B', 3, { aliases: ['C'] }),
      of('C', 2, { upstream: ['CVE-1'] }),
      of('DSA', 2, { upstream: ['CVE-1', 'CVE-2'] }),
    ]);
    const { matches } = await assess([feed, saved(readFileSync(feed))], 'Debian:12', 'p', '1');
    expect(matches.map(({ id, aliases, fixed }) => [id, aliases, fixed])).to.deep.equal([
      ['A', ['B', 'C', 'CVE-1'], '3'],
      ['DSA', [], '2'],
    ]);
  });

  it("scores CVSS, and prefers the distribution's own rating", async () => {
    const critical = 'CVSS:3.1/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H';
    const scores = {
      [critical]: 9.8,
      'CVSS:3.0/AV:N/AC:L/PR:N/UI:R/S:C/C:L/I:L/A:N': 6.1,
      'CVSS:3.1/AV:N/AC:L/PR:L/UI:N/S:C/C:H/I:H/A:H': 9.9,
      'CVSS:3.1/AV:L/AC:L/PR:L/UI:N/S:U/C:N/I:N/A:H': 5.5,
      'AV:N/AC:L/Au:N/C:P/I:P/A:P': 7.5,
      'AV:N/AC:M/Au:N/C:N/I:P/A:N': 4.3,
    };
    expect(Object.keys(scores).map(baseScore)).to.deep.equal(Object.values(scores));
    const rated = async (score, urgency) => {
      const fields = { severity: [{ type: 'CVSS_V3', score }], affected: { ecosystem_specific: { urgency } } };
      return (await assess(saved(record('A', 'Debian', 'p', 'introduced 0', fields)), 'Debian', 'p', '1')).matches[0]
        .severity;
    };
    expect(await rated(critical, 'not yet assigned')).to.equal('critical');
    expect(await rated(critical, 'unimportant')).to.equal('negligible');
    expect(await rated('CVSS:4.0/AV:N/AC:L/AT:N/PR:N/UI:N/VC:H/VI:H/VA:H/SC:N/SI:N/SA:N', '')).to.equal('unknown');
  });
});

describe('matching VuXML', () => {
  const among = (ranges, versions) =>
    affectedAmong(saved(vuxml(vuln('v', `<name>p</name>${ranges}`))), 'FreeBSD:ports', 'p', versions);

  it('reads each operator, and bounds with a star', async () => {
    expect(await among('<range><gt>1</gt><le>3</le></range><range><eq>5</eq></range>', '1 2 3 4 5.0')).to.equal(
      '2 3 5.0',
    );
    expect(await among('<range><ge>3.*,1</ge><lt>3.0.9,1</lt></range>', '3.0 2.9,1 3.a1,1 3.0.9,1')).to.equal('3.a1,1');
  });

  it('matches names as fnmatch does', async () => {
    const feed = saved(vuxml(vuln('v', '<name>py3[!0-1]?-x*</name><name>other</name><range><lt>2</lt></range>')));
    for (const [name, found] of Object.entries({
      'py32a-x': '1',
      'py399-xml': '1',
      'py311-xml': '',
      other: '1',
      others: '',
    }))
      expect(await affectedAmong(feed, 'FreeBSD:ports', name, '1'), name).to.equal(found);
  });

  it('passes over cancelled entries, and counts an entry once with its OSV form', async () => {
    const affects = '<name>p</name><range><lt>2</lt></range>';
    const rest = '<references><cvename>CVE-2020-1</cvename></references><dates><entry>2020-01-02</entry></dates>';
    const xml = saved(vuxml(vuln('v', affects, rest), vuln('gone', affects, '<cancelled/>')));
    const osv = saved(record('F', 'FreeBSD:ports', 'p', 'introduced 0, fixed 2', { database_specific: { vid: 'v' } }));
    const published = '2020-01-02T00:00:00.000Z';
    expect((await assess([xml, osv], 'FreeBSD:ports', 'p', '1')).matches).to.deep.equal([
      {
        id: 'v',
        aliases: ['F'],
        cves: ['CVE-2020-1'],
        severity: 'unknown',
        summary: 'a -- flaw & more',
        published,
        fixed: '2',
      },
    ]);
  });
});

describe("FreeBSD's real advisories", () => {
  // A folder with osv.zip, and advisories.tsv: a name, a version and the ids that `pkg audit` gives.
  const folder = process.env.AXIOM_TEST_ADVISORIES;

  it("get pkg's answer, as OSV and as VuXML", async function () {
    if (!folder) {
      console.log('\n  skipped: AXIOM_TEST_ADVISORIES names no folder of real advisories');
      this.skip();
    }
    const unpacked = scratch();
    execFileSync('python3', ['-m', 'zipfile', '-e', join(folder, 'osv.zip'), unpacked]);
    const bound = ({ introduced, fixed }) =>
      fixed ? `<lt>${fixed}</lt>` : introduced === '0' ? '' : `<ge>${introduced}</ge>`;
    const entries = readdirSync(unpacked).map((name) => {
      const { id, affected } = JSON.parse(readFileSync(join(unpacked, name), 'utf8'));
      const rangesOf = ({ ranges }) =>
        ranges.map(({ events }) => `<range>${events.map(bound).join('')}</range>`).join('');
      return vuln(
        id,
        affected.map((item) => `<name>${item.package.name}</name>${rangesOf(item)}`).join('</package><package>'),
      );
    });
    const lines = readFileSync(join(folder, 'advisories.tsv'), 'utf8').split('\n').filter(Boolean);
    const wanted = lines
      .map((line) => line.split('\t'))
      .map(([name, version]) => ({ ecosystem: 'FreeBSD:ports', name, version }));
    for (const feed of [join(folder, 'osv.zip'), saved(vuxml(...entries))]) {
      const { database } = await load(feed, wanted);
      const idsOf = (upstream) => database.assess(upstream).matches.map(({ id }) => id);
      expect(wanted.map((item) => [item.name, item.version, idsOf(item).sort().join(' ')].join('\t'))).to.deep.equal(
        lines,
      );
    }
  });
});
