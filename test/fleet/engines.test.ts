// One suite for both databases.
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

import { expect } from 'chai';

import { withFleet } from '../../src/fleet/database.js';
import { hostLease, Leases } from '../../src/fleet/leases.js';
import { record, saved } from '../audit/advisories/support.js';
import { fileWith } from '../audit/log/forge.js';
import { APT_TOOLS, AptRepository, stopGpg } from '../support/apt-repository.js';
import { axiomAsync, expectOk } from '../support/cli.js';
import { rejectionOf } from '../support/errors.js';
import { startPostgres } from '../support/postgres.js';
import { QuickStore } from '../support/quick.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { writePackage } from '../support/store.js';
import { ForgedHost, realHost, signer, TestFleet } from './support.js';

const upstream = (version) => ({ manifest: { upstream: { ecosystem: 'FreeBSD:ports', name: 'lib', version } } });
let story, converters;

async function convertOnThreeHosts() {
  const [usual, other] = [{}, { files: { 'usr/bin/tool': 'other' } }].map((options) =>
    new AptRepository().add('tool', '1.0', options).publish(),
  );
  const hosts = [];
  for (const [name, repository] of Object.entries({ one: usual, odd: other, two: usual })) {
    const host = await realHost(name);
    await host.ok(...repository.addArguments());
    await host.ok('install', 'tool', '--env', 'e');
    hosts.push(host);
  }
  stopGpg();
  return hosts;
}

/** Two real stores that install, upgrade, sign again, roll back and collect, with an export after each step. */
async function tellStory() {
  const [first, second] = [await signer('first'), await signer('second')];
  const [old, fixed, tool] = [
    writePackage('lib', '1.0', upstream('1.0')),
    writePackage('lib', '1.1', upstream('1.1')),
    writePackage('tool', '1', { deps: { lib: '*' } }),
  ];
  for (const directory of [old, fixed, tool]) await first.sign(directory);
  const [web, db] = [await realHost('web'), await realHost('db')];
  const exports = [];
  const step = async (...args) => {
    await web.ok(...args);
    exports.push(join(scratch(), 'web.jsonl'));
    await web.ok('log', 'export', '--output', exports.at(-1));
  };
  for (const host of [web, db]) await host.ok('key-add', first.pub);
  await db.ok('import', fixed);
  await db.ok('install', 'lib', '--env', 'base');
  await web.ok('import', old, tool);
  await step('install', 'tool', '--env', 'prod');
  await web.ok('key-add', second.pub);
  await web.ok('import', await second.sign(old), fixed);
  await step('upgrade', '--env', 'prod');
  await web.ok('install', 'lib@1.0', '--env', 'test');
  await web.ok('env-destroy', 'test');
  await web.ok('gc');
  await step('rollback', '--env', 'prod');
  return { web, db, exports, first, second };
}

for (const engine of ['SQLite', 'PostgreSQL']) {
  describe(`a fleet on ${engine}`, () => {
    let postgres;
    const newFleet = async () => new TestFleet(await postgres?.newDatabase());

    before(async function () {
      if (engine === 'PostgreSQL') postgres = await startPostgres(this);
    });
    after(() => postgres?.stop());

    it('gives each of five troubled hosts among twenty its own status and one alert', async () => {
      const fleet = await newFleet();
      const hosts = Array.from({ length: 19 }, (_, index) => new ForgedHost(`h${index}`, 5));
      const [restored, forked, impostor, forbidden, victim] = hosts;
      const quiet = new ForgedHost('quiet', 3, undefined, { time: new Date(Date.now() - 7_200_000).toISOString() });
      const roster = [...hosts, quiet].map(({ name, folder, key }) => ({ name, source: folder, key }));
      const enrol = (silence) =>
        fleet.json(
          'fleet',
          'add',
          '--roster',
          fileWith(JSON.stringify({ defaults: { max_silence: silence }, hosts: roster })),
        );
      await enrol('3h');
      const ok = Object.fromEntries(roster.map(({ name }) => [name, 'ok']));
      expect(await fleet.sync()).to.deep.equal({ exit: 0, statuses: ok, alerts: [] });

      const [whole, original] = [restored.log.records, forked.log.records];
      restored.publish(restored.log.until(3));
      forked.publish(forked.log.until(3).fill(4, 'show'));
      cpSync(victim.folder, impostor.folder, { recursive: true });
      forbidden.forbid().grow();
      victim.grow(300);
      await enrol('1h');
      const statuses = { ...ok, h0: 'truncated', h1: 'forked', h2: 'invalid', h3: 'invalid', quiet: 'stale' };
      const file = join(scratch(), 'alerts.jsonl');
      const alerts = ['h0 tampering', 'h1 tampering', 'h2 tampering', 'h3 tampering', 'quiet silence'];
      expect(await fleet.sync('--alerts', file)).to.deep.equal({ exit: 3, statuses, alerts });
      for (const host of [forked, forbidden]) host.grow();
      expect(await fleet.sync('--alerts', file)).to.deep.equal({ exit: 3, statuses, alerts: [] });
      expect(readFileSync(file, 'utf8').trim().split('\n')).to.have.length(5);
      expect((await fleet.status('h2')).detail).to.include('the log of h4');

      expect(await fleet.records('h0')).to.deep.equal(whole);
      expect(await fleet.records('h1')).to.deep.equal(original);
      expect(await fleet.records('h1', '--history', '2')).to.deep.equal(forked.log.records);
      for (const name of ['h0', 'h1', 'h2', 'h3'])
        await fleet.json('fleet', 'acknowledge', name, '--reason', 'looked into');
      quiet.grow();
      expect(await fleet.sync()).to.deep.equal({ exit: 3, statuses: { ...ok, h2: 'invalid' }, alerts: [] });
      expect(await fleet.records('h1')).to.deep.equal(forked.log.records);
      expect(await fleet.records('h1', '--history', '1')).to.deep.equal(original);
    });

    it('stores whatever text a host signs', async () => {
      const fleet = await newFleet();
      const host = new ForgedHost('odd');
      await fleet.add(host);
      await fleet.sync();
      host.trustKey('k', { actor: { uid: 0, user: "\0'); DROP TABLE hosts; --", host: '\u001b[2J' } });
      host.publish(host.log.add('command.invoked', { command: 1 }, { time: '\0' }));
      expect(await fleet.sync()).to.deep.equal({
        exit: 3,
        statuses: { odd: 'invalid' },
        alerts: ['odd new_key', 'odd tampering'],
      });
      expect(await fleet.records('odd')).to.deep.equal(host.log.records);
    });

    describe('with real stores, synced step by step', () => {
      let fleet;

      before(async () => {
        story ??= await tellStory();
        fleet = await newFleet();
        const source = join(scratch(), 'web.jsonl');
        await fleet.add({ ...story.web, source });
        await fleet.add(story.db);
        for (const path of story.exports) {
          cpSync(path, source);
          expect(await fleet.sync()).to.deep.include({ exit: 0, statuses: { db: 'ok', web: 'ok' } });
        }
        rmSync(source);
      });

      it('exports a log that verifies after its source is gone', async () => {
        expect(await fleet.sync()).to.deep.include({ exit: 1, statuses: { db: 'ok', web: 'unreachable' } });
        const path = await fleet.export('web');
        expect(readFileSync(path).equals(readFileSync(story.exports.at(-1)))).to.equal(true);
        expect(await new QuickStore().json('log', 'verify', path, '--key', story.web.key, '--full')).to.include({
          ok: true,
        });
      });

      it('answers impact as a replay of each log does', async () => {
        const content = (await story.db.json('list'))[0].content;
        const sorted = (key, value) =>
          ['source', 'origin', 'host'].includes(key) ? undefined : key === 'through' ? value.toSorted() : value;
        for (const question of [
          ['--package', 'lib'],
          ['--package', 'lib@<1.1'],
          ['--key', story.first.id],
          ['--key', story.second.id],
          ['--sha256', content],
        ]) {
          const answer = await fleet.json('impact', ...question);
          expect(answer.environments, question.join(' ')).to.not.deep.equal([]);
          expect(answer.hosts.map(({ synced_at }) => typeof synced_at)).to.deep.equal(['string', 'string']);
          for (const host of [story.web, story.db]) {
            const replayed = await host.json('impact', ...question);
            for (const kind of ['packages', 'profiles', 'environments']) {
              const kept = answer[kind].filter((row) => row.host === host.name);
              expect(JSON.parse(JSON.stringify(kept, sorted))).to.deep.equal(
                JSON.parse(JSON.stringify(replayed[kind], sorted)),
              );
            }
          }
        }
      });

      it('answers log and key list as each store does, with the host and its freshness', async () => {
        const questions = [
          ['key', 'list'],
          ['key', 'list', '--at', 'now'],
          ['log'],
          ['log', '--type', 'key'],
          ['log', '--package', 'tool'],
          ['log', '--env', 'test'],
          ['log', '--profile', 'prod'],
          ['log', '--since', '4', '--until', '9'],
        ];
        for (const question of questions) {
          const rows = await fleet.json(...question);
          const { status, synced_at } = await fleet.status('web');
          const own = (await story.web.json(...question)).map((row) => ({
            ...row,
            host: 'web',
            host_status: status,
            synced_at,
          }));
          expect(own, question.join(' ')).to.not.deep.equal([]);
          expect(rows.filter(({ host }) => host === 'web')).to.deep.equal(own);
        }
        await fleet.fails(2, 'usage', 'key', 'list', '--at', '3');
      });

      it('answers advisories as each store does, and alerts once to each new one', async () => {
        const flaw = record('FLAW-1', 'FreeBSD:ports', 'lib', 'introduced 0, fixed 1.1');
        const feed = saved(flaw, 'feed.json');
        const { status, json } = await fleet.run('advisories', '--feed', feed);
        const own = (await story.web.run('advisories', '--feed', feed)).json;
        expect([status, own.advisories.length]).to.deep.equal([3, 1]);
        for (const field of ['advisories', 'uncovered'])
          expect(json[field]).to.deep.equal(own[field].map((row) => ({ ...row, host: 'web' })));
        const spans = async (asked) =>
          (await asked.run('advisories', '--feed', feed, '--history')).json.exposures.map(({ began, ended }) => [
            began,
            ended,
          ]);
        expect(await spans(fleet))
          .to.deep.equal(await spans(story.web))
          .and.to.have.length(3);

        expect((await fleet.sync('--feed', feed)).alerts).to.deep.equal(['web new_advisory']);
        expect((await fleet.sync('--feed', feed)).alerts).to.deep.equal([]);
        const later = saved(record('FLAW-2', 'FreeBSD:ports', 'lib', 'introduced 1.1'), 'feed.json');
        expect((await fleet.sync('--feed', feed, '--feed', later)).alerts).to.deep.equal(['db new_advisory']);
      });
    });

    it('alerts once when hosts make different packages of one upstream file', async function () {
      requires(this, ...APT_TOOLS);
      const fleet = await newFleet();
      converters ??= await convertOnThreeHosts();
      for (const host of converters) await fleet.add(host);
      expect(await fleet.sync()).to.deep.include({ exit: 0, alerts: [] });
      await withFleet(fleet.place, 'write', async (database) => {
        const files = await database.selectFrom('admissions').select('upstream_file').distinct().execute();
        expect(files).to.have.length(2);
        // No command converts dishonestly, so the third host's other file is passed off as the same one.
        await database.updateTable('admissions').set(files[0]).execute();
      });
      expect((await fleet.sync()).alerts).to.deep.equal(['odd packages_differ']);
      expect((await fleet.sync()).alerts).to.deep.equal([]);
    });

    it('lets a worker that was overtaken change nothing', async () => {
      const fleet = await newFleet();
      await fleet.add(new ForgedHost('web'));
      await withFleet(fleet.place, 'write', async (database) => {
        const [slow, other] = [new Leases(database), new Leases(database)];
        await slow.holding(hostLease('web'), async (lease) => {
          expect(await other.holding(hostLease('web'), async () => 'taken')).to.equal(undefined);
          await database
            .updateTable('leases')
            .set({ expires_at: new Date(0).toISOString() })
            .execute();
          const overtaken = () => rejectionOf(lease.commit((transaction) => transaction.deleteFrom('hosts').execute()));
          expect(await other.holding(hostLease('web'), overtaken)).to.include({ code: 'lease_lost' });
        });
        await Promise.all([slow.close(), other.close()]);
      });
      expect(await fleet.json('fleet', 'status')).to.have.length(1);
    });

    it('loses and doubles nothing when workers share it and are killed', async () => {
      const fleet = await newFleet();
      const hosts = Array.from({ length: 20 }, (_, index) => new ForgedHost(`h${index}`, 150));
      for (const host of hosts) {
        await fleet.add(host);
        host.trustKey();
      }
      const file = join(scratch(), 'alerts.jsonl');
      writeFileSync(file, '');
      const start = () => axiomAsync(['fleet', 'sync', '--fleet', fleet.place, '--alerts', file]);
      await withFleet(fleet.place, 'write', async (database) => {
        const count = async (table) =>
          Number(
            (
              await database
                .selectFrom(table)
                .select((of) => of.fn.countAll().as('n'))
                .executeTakeFirst()
            ).n,
          );
        // Each kill waits for some progress, and so falls wherever the worker has got to by then.
        for (const table of ['leases', 'histories', 'events']) {
          const [before, worker] = [await count(table), start()];
          while ((await count(table)) === before && worker.child.exitCode === null) await sleep(15);
          worker.child.kill('SIGKILL');
          await worker;
          // This spares the wait for the dead worker's leases, but for the last.
          await database
            .updateTable('leases')
            .set({ expires_at: new Date(table === 'events' ? Date.now() + 700 : 0).toISOString() })
            .execute();
          if (table === 'leases') expect(await count('events')).to.be.below(20 * 151);
        }
        (await Promise.all([start(), start()])).forEach(expectOk);
        expect(await count('events')).to.equal(20 * 151);
      });
      for (const host of hosts) expect(await fleet.records(host.name)).to.deep.equal(host.log.records);
      const alerted = readFileSync(file, 'utf8')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line).host);
      expect(alerted.sort()).to.deep.equal(hosts.map(({ name }) => name).sort());
    });
  });
}
