import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import Sqlite from 'better-sqlite3';
import { expect } from 'chai';

import { nodeCrypto } from '../../src/crypto/node.js';
import { formatNote, formatVkey, noteKey } from '../../src/events/tlog/note.js';
import { blobPath } from '../../src/events/tlog/tiles.js';
import { publicKeyPem } from '../../src/trust/key-id.js';
import { DEFAULT_POLICY } from '../../src/trust/policy-schema.js';
import { fileWith, Forge, newKey } from '../audit/log/forge.js';
import { axiom, axiomAsync, expectOk } from '../support/cli.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { writePackage } from '../support/store.js';
import { serveHttps, staticFiles, testAuthority } from '../support/tls.js';
import { ForgedHost, realHost, signer, TestFleet } from './support.js';

const HOUR = 3_600_000;
const at = (offset) => ({ time: new Date(Date.now() + offset).toISOString() });

describe('fleet sync', () => {
  let fleet, host;
  const flagged = (status, ...alerts) => ({ exit: 3, statuses: { web: status }, alerts });
  const OK = { exit: 0, statuses: { web: 'ok' }, alerts: [] };
  const acknowledge = () => fleet.json('fleet', 'acknowledge', 'web', '--reason', 'known');

  async function watch(watched = new ForgedHost('web', 6), ...flags) {
    [fleet, host] = [new TestFleet(), watched];
    await fleet.add(host, ...flags);
    return fleet.sync();
  }

  function sql(statement) {
    const database = new Sqlite(fleet.place);
    database.exec(statement).close();
  }

  it('goes on across tiles and rotations of the key', async () => {
    await watch();
    for (const count of [250, 1, 1100]) {
      host.publish(host.log.fill(count - 1).rotate());
      expect(await fleet.sync()).to.deep.equal({ ...OK, alerts: ['web new_key'] });
      expect(await fleet.sync()).to.deep.equal(OK);
    }
    const checkpoint = join(scratch(), 'checkpoint');
    expect(await fleet.records('web', '--checkpoint-output', checkpoint)).to.deep.equal(host.log.records);
    expect(readFileSync(checkpoint, 'utf8')).to.equal(formatNote(host.log.checkpoint()));
  });

  it('sees a fork of the same length, and keeps one copy of each side however often the host changes sides', async () => {
    await watch();
    const [ours, theirs] = [host.log, host.log.until(4).fill(2, 'show')];
    for (const log of [theirs, ours, theirs, ours]) await (host.publish(log), fleet.sync());
    expect(await fleet.sync()).to.deep.equal(flagged('forked'));
    expect((await fleet.json('fleet', 'export', 'web', '-o', join(scratch(), 'x'))).histories).to.have.length(2);
    expect(await fleet.json('fleet', 'alerts')).to.have.length(2);
  });

  it('keeps only so many forks', async () => {
    await watch();
    const base = host.log.until(4);
    for (let fork = 0; fork < 9; fork++) await (host.publish(base.until(4).fill(2, `fork${fork}`)), fleet.sync());
    expect((await fleet.json('fleet', 'export', 'web', '-o', join(scratch(), 'x'))).histories).to.have.length(8);
  });

  it('calls a cut log forked once it grows another way, and stays flagged when the whole log is back', async () => {
    await watch();
    const whole = host.log;
    host.publish(whole.until(4));
    expect(await fleet.sync()).to.deep.equal(flagged('truncated', 'web tampering'));
    host.grow(1, 'show');
    expect(await fleet.sync()).to.deep.equal(flagged('forked', 'web tampering'));
    expect((await fleet.run('log')).status).to.equal(3);
    host.publish(whole);
    await fleet.sync();
    await fleet.json('fleet', 'remove', 'web');
    await fleet.add(host);
    expect(await fleet.sync()).to.deep.equal(flagged('forked'));
    await acknowledge();
    expect(await fleet.sync()).to.deep.equal(OK);
    await fleet.fails(1, 'nothing_to_acknowledge', 'fleet', 'acknowledge', 'web', '--reason', 'again');
  });

  it('refuses another log under the same key, and new events that the key did not sign', async () => {
    await watch();
    const own = host.log;
    host.publish(Forge.create(6, own.key));
    expect(await fleet.sync()).to.deep.equal(flagged('invalid', 'web tampering'));
    expect((await fleet.status('web')).detail).to.include('not the pinned');
    const forged = Object.assign(own.until(6), { key: newKey() }).fill(2);
    host.publish(forged, forged.checkpoint(8, own.key));
    await acknowledge();
    expect(await fleet.sync()).to.deep.equal(flagged('invalid', 'web tampering'));
    expect(await fleet.records('web')).to.deep.equal(own.records);
  });

  it('refuses a checkpoint that another key signed, though nothing is new', async () => {
    await watch();
    host.publish(host.log, host.log.checkpoint(6, newKey()));
    expect(await fleet.sync()).to.deep.equal(flagged('invalid', 'web tampering'));
  });

  it('notices an old record that was altered in an export', async () => {
    const forged = new ForgedHost('web', 6);
    await watch(Object.assign(forged, { source: fileWith(forged.log.export()) }));
    writeFileSync(host.source, host.log.export(host.log.records.with(2, host.log.records[2].replace('list', 'lisp'))));
    expect(await fleet.sync()).to.deep.equal(flagged('invalid', 'web tampering'));
    expect(await fleet.records('web')).to.deep.equal(host.log.records);
  });

  it("checks each event's own signature under --full", async () => {
    await watch();
    const { key } = host.log;
    Object.assign(host.log, { key: newKey() }).fill(1);
    host.publish(Object.assign(host.log, { key }).fill(1));
    expect(await fleet.sync('--full')).to.deep.equal(flagged('invalid', 'web tampering'));
  });

  it('keeps an event only once its blob has come', async () => {
    await watch();
    const policy = host.log.blob(DEFAULT_POLICY);
    host.publish(host.log.add('policy.changed', { blobs: { policy } }).fill(1));
    rmSync(join(host.folder, blobPath(policy)));
    expect(await fleet.sync()).to.deep.equal(flagged('invalid', 'web tampering'));
    expect(await acknowledge()).to.include({ status: 'invalid' });
    expect(await fleet.status('web')).to.include({ events: 6 });
    host.publish();
    await fleet.sync();
    expect(await fleet.status('web')).to.include({ events: 8 });
  });

  it('judges on after an event that cannot be applied, and with a saved state that is damaged', async () => {
    await watch();
    const id = host.trustKey();
    host.publish(host.log.add('env.rolled_back', { name: 'none', generation: 1 }));
    expect(await fleet.sync()).to.deep.equal(flagged('invalid', 'web new_key', 'web tampering'));
    await acknowledge();
    sql("UPDATE states SET state = x'00'");
    host.publish(host.log.add('key.removed', { id }));
    expect(await fleet.sync()).to.deep.equal(OK);
    host.publish(host.log.add('key.removed', { id }));
    expect(await fleet.sync()).to.deep.equal(flagged('invalid', 'web tampering'));
  });

  it("holds new and kept events to the auditor's policy, and reports each once", async () => {
    await watch();
    const [allowed, other] = [host.trustKey('allowed'), host.trustKey('other')];
    await fleet.sync();
    const policy = (...keys) => ['--policy', fileWith(JSON.stringify({ keys }))];
    expect(await fleet.sync(...policy(allowed, other))).to.deep.equal(OK);
    expect(await fleet.sync(...policy(allowed))).to.deep.equal(flagged('invalid', 'web tampering'));
    await acknowledge();
    expect(await fleet.sync(...policy(allowed, '0123456789ABCDEF'))).to.deep.equal(OK);
    await fleet.add(host, ...policy(allowed));
    host.trustKey('third');
    expect(await fleet.sync()).to.deep.equal(flagged('invalid', 'web tampering'));
    expect((await fleet.status('web')).detail).to.match(/^event 8 .*policy_broken/);
  });

  it('alerts to a new key, a weaker policy, an unsigned import and a failed audit, but not to the past', async () => {
    const store = await realHost('web');
    await store.ok('key-add', (await signer('old')).pub);
    writeFileSync(store.path('etc/policy.yaml'), 'signatures: {threshold: 2}');
    await store.ok('profile-create', 'p');
    expect(await watch(store)).to.deep.equal(OK);
    writeFileSync(store.path('etc/policy.yaml'), 'signatures: {threshold: 1}');
    await store.ok('key-add', (await signer('new')).pub);
    await store.ok('import', writePackage('a'), writePackage('b'), '--allow-unsigned');
    await store.ok('audit', '--record');
    writeFileSync(store.path('env/stray'), '');
    expect((await store.run('audit', '--record')).status).to.equal(3);
    const alerts = ['web audit_findings', 'web new_key', 'web unsigned_import', 'web weaker_policy'];
    expect(await fleet.sync()).to.deep.equal({ ...OK, alerts });
  });

  it('measures silence from the last event, which cannot be dated ahead', async () => {
    const stale = { exit: 0, statuses: { web: 'stale' }, alerts: ['web silence'] };
    expect(await watch(new ForgedHost('web', 2, undefined, at(-2 * HOUR)), '--max-silence', '1h')).to.deep.equal(stale);
    expect((await fleet.run('fleet', 'status', '--check')).status).to.equal(1);
    host.publish(host.log.add('command.invoked', { command: 'list', arguments: [] }, at(1000 * HOUR)));
    expect(await fleet.sync()).to.deep.equal(OK);
    expect(Date.parse((await fleet.status('web')).heard_at)).to.be.at.most(Date.now());
  });

  it('demands the pinned witnesses, and takes their cosignature for a sign of life', async () => {
    const key = newKey();
    const witness = noteKey(nodeCrypto, 'witness', 'witness.example.org', key.publicKey);
    const cosigned = (by) => {
      const checkpoint = host.log.checkpoint();
      const time = Buffer.alloc(8);
      time.writeBigUInt64BE(BigInt(Math.floor(Date.now() / 1000)));
      const signature = by.sign(Buffer.from(`cosignature/v1\ntime ${time.readBigUInt64BE()}\n${checkpoint.text}`));
      const id = Buffer.from(formatVkey(witness).split('+')[1], 'hex');
      writeFileSync(
        join(host.folder, 'checkpoint'),
        `${formatNote(checkpoint)}— ${witness.name} ${Buffer.concat([id, time, signature]).toString('base64')}\n`,
      );
    };
    const flags = ['--witness', formatVkey(witness), '--max-silence', '1h'];
    expect(await watch(new ForgedHost('web', 2, undefined, at(-2 * HOUR)), ...flags)).to.deep.equal(
      flagged('invalid', 'web tampering'),
    );
    await acknowledge();
    cosigned(key);
    expect(await fleet.sync()).to.deep.equal(OK);
    host.grow();
    expect(await fleet.sync()).to.deep.equal(OK);
    expect(await fleet.status('web')).to.include({ events: 3, witnessed: 2 });
    cosigned(newKey());
    expect(await fleet.sync()).to.deep.equal(flagged('invalid', 'web tampering'));
  });

  it('follows a successor only when told, and only if it cites what was kept', async () => {
    await watch();
    const old = host.log;
    const succeed = (cited) => {
      const next = new Forge();
      const predecessor = cited && { origin: cited.origin, checkpoint: formatNote(cited) };
      host.publish(
        next.add('store.created', {
          origin: 'logs.example.org/next',
          log_key: next.key.base64,
          backend: 'dir',
          format: 2,
          predecessor,
        }),
      );
      return ['fleet', 'follow', 'web', '--key', fileWith(publicKeyPem(next.key.publicKey)), '--reason', 'rebuilt'];
    };
    const longer = old.until(6).fill(2);
    for (const cited of [undefined, old.until(3).fill(2, 'show').checkpoint(), longer.checkpoint(8, newKey())])
      await fleet.fails(3, 'successor_refused', ...succeed(cited));
    const follow = succeed(old.checkpoint(5));
    expect(await fleet.sync()).to.deep.equal(flagged('invalid', 'web tampering'));
    expect((await fleet.status('web')).detail).to.include('fleet follow');
    await fleet.fails(3, 'successor_refused', ...follow.with(4, host.key));
    expect(await fleet.json(...follow)).to.include({ cited: 5, kept: 6 });
    expect(await fleet.sync()).to.deep.equal(OK);
    expect(await fleet.records('web')).to.deep.equal(host.log.records);
    expect(await fleet.records('web', '--history', '1')).to.deep.equal(old.records);
  });

  it('does not wait on a source that is a pipe', async () => {
    const source = join(scratch(), 'pipe');
    execFileSync('mkfifo', [source]);
    expect(await watch(Object.assign(new ForgedHost('web'), { source }))).to.deep.include({
      exit: 1,
      statuses: { web: 'unreachable' },
    });
    expect((await fleet.run('impact', '--package', 'a')).status).to.equal(1);
  });

  describe('over HTTPS', () => {
    let server, parent, stalled;

    before(function () {
      requires(this, 'openssl');
    });
    beforeEach(async () => {
      [fleet, parent, stalled] = [new TestFleet(), scratch(), []];
      const files = staticFiles(parent);
      server = await serveHttps((request, response) =>
        request.url.startsWith('/slow') ? stalled.push(response) : files(request, response),
      );
    });
    afterEach(() => server.close());

    async function add(name, size) {
      const added = Object.assign(new ForgedHost(name, size, parent), { source: `${server.url}/${name}` });
      await fleet.add(added, '--ca', testAuthority().caFile);
      return added;
    }

    it('fetches only what is new, and a blob once for all hosts', async () => {
      const [web, db] = [await add('web', 600), await add('db', 2)];
      await fleet.sync();
      const requests = async () => (server.requests.splice(0), await fleet.sync(), server.requests.toSorted());
      expect(await requests()).to.deep.equal(['/db/checkpoint', '/web/checkpoint']);
      const change = (changed) =>
        changed.publish(changed.log.add('policy.changed', { blobs: { policy: changed.log.blob(DEFAULT_POLICY) } }));
      const blob = blobPath([...change(web).log.blobs.keys()][0]);
      expect(await requests()).to.deep.equal([
        '/db/checkpoint',
        `/web/${blob}`,
        '/web/checkpoint',
        '/web/tile/entries/002.p/89',
      ]);
      change(db);
      expect(await requests()).to.deep.equal(['/db/checkpoint', '/db/tile/entries/000.p/3', '/web/checkpoint']);
    });

    it('judges with the blobs of earlier events, which it does not fetch again', async () => {
      const store = Object.assign(await realHost('web'), { source: `${server.url}/web` });
      await fleet.add(store, '--ca', testAuthority().caFile);
      for (const command of [
        ['import', writePackage('a'), '--allow-unsigned'],
        ['install', 'a', '--env', 'e'],
      ]) {
        await store.ok(...command);
        await store.ok('log', 'publish', join(parent, 'web'));
        expect((await fleet.sync()).statuses).to.deep.equal({ web: 'ok' });
      }
      const blobs = server.requests.filter((path) => path.includes('/blob/'));
      expect(blobs).to.deep.equal([...new Set(blobs)]);
    });

    it('watches on, and alerts, while more hosts hang than it has lanes', async () => {
      for (let index = 0; index < 20; index++) await add(`slow${index}`, 1);
      const web = await add('web', 2);
      const watcher = axiomAsync(['fleet', 'sync', '--watch', '--interval', '100ms', '--json', '--fleet', fleet.place]);
      const nextAlert = () =>
        Promise.race([
          new Promise((resolve) => watcher.child.stdout.once('data', (line) => resolve(JSON.parse(line)))),
          watcher,
        ]);
      try {
        const staged = Object.assign(Object.create(web), { folder: join(scratch(), 'web') });
        for (const name of ['first', 'second']) {
          staged.trustKey(name);
          for (const part of ['tile', 'checkpoint'])
            execFileSync('cp', ['-r', '--remove-destination', join(staged.folder, part), web.folder]);
          expect((await nextAlert()).message).to.include(name);
        }
        expect(stalled.filter(({ destroyed }) => destroyed)).to.deep.equal([]);
      } finally {
        watcher.child.kill('SIGTERM');
      }
      expectOk(await watcher);
    });

    it('gives up on a host at the timeout', async () => {
      await add('slow', 1);
      expect(await fleet.sync('--timeout', '200ms')).to.deep.include({ exit: 1, statuses: { slow: 'unreachable' } });
    });
  });
});

describe("a fleet's roster", () => {
  it('pins a key to one host for good, and adds all of a roster or none', async () => {
    const [fleet, web, db] = [new TestFleet(), new ForgedHost('web'), new ForgedHost('db')];
    await fleet.fails(1, 'no_fleet', 'fleet', 'sync');
    expect(existsSync(fleet.place)).to.equal(false);
    expect(await fleet.add(web)).to.deep.equal([{ name: 'web', change: 'added' }]);
    expect(statSync(fleet.place).mode & 0o077).to.equal(0);
    expect(await fleet.add(web)).to.deep.equal([{ name: 'web', change: 'unchanged' }]);
    await fleet.fails(1, 'host_exists', 'fleet', 'add', 'web', db.folder, '--key', db.key);

    const folder = dirname(db.folder);
    cpSync(db.key, join(folder, 'db.pub'));
    const roster = (more) => (
      writeFileSync(join(folder, 'fleet.yaml'), `hosts:\n- {name: db, source: db, key: db.pub}\n${more}`),
      ['fleet', 'add', '--roster', join(folder, 'fleet.yaml')]
    );
    await fleet.fails(1, 'host_exists', ...roster(`- {name: twin, source: x, key: ${web.key}}`));
    await fleet.fails(2, 'invalid_field', ...roster('- {name: db, source: x, key: db.pub}'));
    expect(await fleet.json('fleet', 'status')).to.have.length(1);
    await fleet.json(...roster(''));
    expect((await fleet.sync()).statuses).to.deep.equal({ db: 'ok', web: 'ok' });
    await fleet.json('fleet', 'remove', 'db');
    expect((await fleet.sync()).statuses).to.deep.equal({ web: 'ok' });
    expect(await fleet.records('db')).to.deep.equal(db.log.records);
  });

  it("leaves another program's database alone, and keeps a password out of its errors", async () => {
    const store = await realHost('web');
    await new TestFleet(store.path('log/events.db')).fails(
      1,
      'fleet_damaged',
      'fleet',
      'add',
      'web',
      store.source,
      '--key',
      store.key,
    );
    const error = await new TestFleet(`postgres://me:hunter2@/fleet?host=${scratch()}`).fails(
      1,
      'fleet_unavailable',
      'fleet',
      'status',
    );
    expect(JSON.stringify(error)).to.not.include('hunter2');
  });

  it('is asked through AXIOM_FLEET, unless the command names a log', async () => {
    const [fleet, web] = [new TestFleet(), new ForgedHost('web')];
    await fleet.add(web);
    await fleet.sync();
    const env = { AXIOM_FLEET: fleet.place };
    expect(axiom(['impact', '--package', 'a'], { env }).stdout).to.match(/^web: 3 events up to .*, synced at /m);
    const copy = join(scratch(), 'copy');
    cpSync(web.folder, copy, { recursive: true });
    const { stdout, stderr } = axiom(['impact', '--package', 'a', '--source', web.folder, '--source', copy], { env });
    expect(stdout).to.include('Not anchored').and.to.include('the log logs.example.org/web');
    expect(stderr).to.include('are the same log');
  });
});
