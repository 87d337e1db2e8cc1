import { execFileSync, spawnSync } from 'node:child_process';
import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join, relative } from 'node:path';

import { expect } from 'chai';

import { auditStore } from '../../src/audit/audit.js';
import { Layout } from '../../src/store/layout.js';
import { tryLock } from '../../src/store/lock.js';
import { axiomAsync, NOBODY } from '../support/cli.js';
import { isRoot, requires, skipBecause } from '../support/requires.js';
import { copyStore, overwrite, TestStore, writePackage } from '../support/store.js';
import { handEdits } from './edits.js';
import { imprint, named } from './support.js';

const POLICY = 'signatures: {allow_unsigned: false}\n';
const audit = (store) => auditStore(new Layout(store.root));
const program = (name) => `#!/bin/sh\necho ${name}\n`;

describe('audit', () => {
  let original, sources, places, edits;

  before(() => {
    original = TestStore.create();
    writeFileSync(original.path('etc/policy.yaml'), POLICY);
    const tools = Object.fromEntries([0, 1, 2, 3, 4].map((n) => [`bin/tool${n}`, program(n)]));
    sources = [
      writePackage('tools', '1.0', { files: { ...tools, 'bin/alias': { link: 'tool0' } } }),
      writePackage('app', '1.0', { files: { 'bin/app': program('app'), 'bin/helper': program('helper') } }),
      writePackage('spare'),
      writePackage('other'),
    ];
    const [toolsAt, appAt, ...packages] = original
      .importSigned(...sources)
      .map(({ path }) => relative(original.root, path));
    original.realize('dev', 'app');
    original.ok('realize', 'dev', 'dev', '--force');
    original.ok('profile-create', 'empty');
    const generation = 'env/.generations/dev/2';
    places = {
      files: [...Object.keys(tools).map((file) => `${toolsAt}/root/${file}`), `${appAt}/root/bin/app`],
      link: `${toolsAt}/root/bin/alias`,
      packages,
      generation,
      linked: `${generation}/bin/app`,
      replaced: `${generation}/bin/helper`,
      older: 'env/.generations/dev/1',
      key: original.key.id,
      profiles: ['dev', 'empty'],
      env: 'dev',
    };
    edits = handEdits(places).filter(({ needsRoot }) => isRoot || !needsRoot);
  });

  const edited = (chosen) => {
    const store = copyStore(original);
    for (const { apply } of chosen) apply(store);
    return store;
  };
  const byName = (...names) => names.map((name) => edits.find((edit) => edit.name === name));

  it('finds nothing in an untouched store, or in a read-only copy of it', () => {
    expect(original.json('audit')).to.deep.include({ ok: true, findings: [], unexamined: [] });
    const copy = copyStore(original);
    execFileSync('chmod', ['-R', 'a-w', copy.root]);
    expect(copy.json('audit').findings).to.deep.equal([]);
  });

  it('names each hand edit alone, and nothing else', async () => {
    for (const edit of edits) {
      const store = edited([edit]);
      // The older generation shares its files with the current one.
      const found = named(store, await audit(store)).filter((line) => !line.endsWith(`${places.older}/bin/app`));
      expect(found, edit.name).to.have.members(edit.findings);
    }
  });

  it('names them all at once, and writes nothing', () => {
    const store = edited(edits);
    const before = imprint(store.root);
    const result = store.run('audit', '--json');
    expect(result.status).to.equal(3);
    expect(named(store, result.json)).to.have.members(edits.flatMap(({ findings }) => findings));
    expect(imprint(store.root)).to.equal(before);
  });

  it('names the event that says what should be there', async () => {
    const store = edited(
      byName('a deleted file', 'a deleted key', 'an edited lock', 'a switched environment', 'a weakened policy'),
    );
    const events = store.events();
    const types = (await audit(store)).findings.map(({ seq }) => events[seq].type);
    expect(types).to.have.members([
      'package.imported',
      'key.added',
      'profile.resolved',
      'env.realized',
      'policy.changed',
    ]);
  });

  it('is not fooled by rows that were altered to match the disk', async () => {
    const store = edited(byName('a switched environment'));
    store.sql((database) => database.exec("UPDATE environments SET value = json_set(value, '$.generation', 1)"));
    expect(named(store, await audit(store))).to.have.members([
      'environment_switched env/dev',
      'projection_altered log/events.db',
    ]);
  });

  it('examines what one of its own folders was moved to', async () => {
    const store = edited(byName('a dropped key'));
    renameSync(store.path('keys'), `${store.root}-keys`);
    symlinkSync(`${store.root}-keys`, store.path('keys'));
    expect(named(store, await audit(store))).to.have.members([
      'type_changed keys',
      ...byName('a dropped key')[0].findings,
    ]);
    store.fails(3, 'repair_refused', 'audit', '--repair');
  });

  it('finds a log key that is not the one in force, or is gone', async () => {
    const store = copyStore(original);
    writeFileSync(store.path('log/private/log.key'), readFileSync(original.key.priv));
    expect(named(store, await audit(store))).to.deep.equal(['log_key_damaged log/private/log.key']);
    rmSync(store.path('log/private/log.key'));
    expect(named(store, await audit(store))).to.deep.equal(['log_key_missing log/private/log.key']);
  });

  it('tells another user what could not be read, and finds the rest', function () {
    requires(this, 'root');
    const clean = original.ok('audit', '--json', NOBODY).json;
    expect(clean.unexamined.map(({ path }) => relative(original.root, path))).to.have.members([
      'log/private',
      'store/tmp',
      'quarantine',
    ]);
    const store = edited(byName('a setuid bit'));
    expect(named(store, store.run('audit', '--json', NOBODY).json)).to.deep.equal(byName('a setuid bit')[0].findings);
    expect(store.run('audit', '--repair', NOBODY).status).to.equal(4);
  });

  it("reads a disk image's configuration where it is told to", () => {
    const store = copyStore(original);
    renameSync(store.path('etc'), `${store.root}-etc`);
    expect(named(store, store.run('audit', '--json').json)).to.deep.equal(['policy_changed etc/policy.yaml']);
    store.ok('audit', '--etc', `${store.root}-etc`);
  });

  describe('of a damaged log', () => {
    it('still compares the disk with the sound part, says so, and refuses to repair', async () => {
      const store = edited(byName('a setuid bit'));
      const last = store.events().length - 1;
      store.tamper((database) =>
        database.exec(`UPDATE events SET record = replace(record, 'empty', 'other') WHERE seq = ${last}`),
      );
      const report = await audit(store);
      expect(report.compared_with).to.equal(last - 1);
      expect(named(store, report)).to.include.members([
        'signature_invalid log/events.db',
        `mode_changed ${places.files[0]}`,
      ]);
      chmodSync(store.path('keys'), 0o777);
      const before = [imprint(store.path('store/pkg')), store.events().length];
      store.fails(3, 'log_tampered', 'audit', '--repair');
      expect(statSync(store.path('keys')).mode & 0o777).to.equal(0o777);
      chmodSync(store.path('keys'), 0o755);
      store.fails(3, 'log_tampered', 'audit', '--repair');
      expect([imprint(store.path('store/pkg')), store.events().length]).to.deep.equal(before);
    });

    it('sees a cut tail by the rows that it left, and does not repair that trace away', async () => {
      const store = copyStore(original);
      store.tamper((database) =>
        database.exec('DELETE FROM events WHERE seq = (SELECT max(seq) FROM events); DELETE FROM checkpoint'),
      );
      expect(named(store, await audit(store))).to.include('log_truncated log/events.db');
      store.fails(3, 'repair_refused', 'audit', '--repair');
    });

    it('reads no view that stands in for a table', async () => {
      const store = copyStore(original);
      const endless = 'WITH RECURSIVE n(key, value) AS (SELECT 1, 1 UNION ALL SELECT 1, 1 FROM n) SELECT * FROM n';
      store.sql((database) => database.exec(`DROP TABLE keys; CREATE VIEW keys AS ${endless}`));
      expect((await audit(store)).findings.map(({ code }) => code)).to.deep.equal(['schema_changed', 'schema_changed']);
    });

    it('reports a lost or emptied database as a finding', async () => {
      const store = copyStore(original);
      writeFileSync(store.path('log/events.db'), '');
      expect(named(store, await audit(store))).to.include('database_damaged log/events.db');
      rmSync(store.path('log/events.db'));
      expect(named(store, await audit(store))).to.include('database_missing log/events.db');
    });
  });

  describe('beside other operations', () => {
    it('reports an interrupted one, which hides nothing that it claims', async () => {
      const store = edited(byName('a planted package'));
      const creations = [
        { kind: 'package', id: '0123456789abcdef'.repeat(4), name: 'planted', version: '1.0', revision: 1 },
      ];
      writeFileSync(
        store.path('log/pending.json'),
        JSON.stringify({ op: 'abc', pid: 0, from: store.events().length, creations }),
      );
      writeFileSync(store.path('log/private/operations/abc'), '');
      mkdirSync(store.path('store/tmp/abc'));
      mkdirSync(store.path('store/tmp/unannounced'));
      expect(named(store, await audit(store))).to.have.members([
        'operation_interrupted log/pending.json',
        'operation_interrupted store/tmp/abc',
        'file_extra store/tmp/unannounced',
        'package_unknown store/pkg/planted',
      ]);
      store.ok('audit', '--repair');
    });

    it("takes a running command's staging for no finding", () => {
      const store = copyStore(original);
      const lock = tryLock(store.path('log/private/operations/abc'));
      mkdirSync(store.path('store/tmp/abc'));
      const { unexamined } = store.json('audit');
      lock.release();
      expect(unexamined.map(({ path }) => path)).to.deep.equal([store.path('store/tmp/abc')]);
    });

    it('raises no alarm while writers come and go', async () => {
      const store = copyStore(original);
      let isWriting = true;
      const writers = Promise.all(
        [1, 2, 3, 4].map((n) => axiomAsync(['realize', `env${n}`, 'dev', '--root', store.root])),
      ).finally(() => (isWriting = false));
      while (isWriting) {
        expect((await audit(store)).findings).to.deep.equal([]);
        await new Promise(setImmediate);
      }
      expect((await writers).map(({ status }) => status)).to.deep.equal([0, 0, 0, 0]);
    });
  });

  describe('--repair', () => {
    it('records nothing in a sound store', () => {
      const store = copyStore(original);
      expect(store.json('audit', '--repair').repairs).to.deep.equal([]);
      expect(store.events()).to.have.length(original.events().length);
    });

    it('puts right all that the log can, and keeps what it replaced', () => {
      const store = edited(edits.filter(({ needsImport }) => !needsImport));
      expect(store.json('audit', '--repair', '--reason', 'drill').findings).to.deep.equal([]);
      const kept = (path) => {
        const event = store.events().find(({ type, data }) => type === 'file.quarantined' && data.path === path);
        expect(event.reason).to.equal('drill');
        return readFileSync(store.path('quarantine', String(event.seq), path), 'utf8');
      };
      expect(kept('keys/trusted/0123456789ABCDEF.pub')).to.equal('key');
      expect(kept('etc/policy.yaml')).to.equal('signatures: {');
      expect(readFileSync(store.path('etc/policy.yaml'), 'utf8')).to.equal(POLICY);
      const changed = store
        .events()
        .find(({ type, data }) => type === 'permissions.restored' && data.path === places.files[0]);
      expect(changed.data.from.mode).to.equal(0o4555);
      store.ok('log', 'verify', '--full');
    });

    it('leaves lost contents to an import, which heals the environments too', () => {
      const store = edited(edits);
      overwrite(store.path(places.files[1]), 'secret', 0o4700);
      const { status, json } = store.run('audit', '--repair', '--json');
      expect(status).to.equal(3);
      expect(new Set(json.findings.map(({ remedy }) => remedy)).size).to.equal(1);
      expect(existsSync(store.path('env/dev/bin/sudo'))).to.equal(false);
      expect(statSync(store.path(places.files[1])).mode & 0o7777).to.equal(0o500);
      store.ok('import', ...sources);
      store.ok('audit');
      expect(execFileSync(store.path('env/dev/bin/app'), { encoding: 'utf8' })).to.equal('app\n');
    });

    it('works for an owner who is not root, and starts nothing that only root could finish', function () {
      requires(this, 'root');
      const store = edited(byName('a setuid bit', 'an added file', 'a link turned', 'an edited activate'));
      mkdirSync(store.path('planted'), 0o555);
      execFileSync('chown', ['-Rh', String(NOBODY.uid), store.root]);
      chownSync(store.path('planted'), 0, 0);
      store.fails(3, 'repair_refused', 'audit', '--repair', NOBODY);
      chownSync(store.path('planted'), NOBODY.uid, 0);
      store.ok('audit', '--repair', NOBODY);
    });

    it('copies evidence to a quarantine on another file system, and moves no mount point', function () {
      requires(this, 'root');
      const store = edited(byName('a name that is not UTF-8', 'a FIFO at the top', 'an edited activate'));
      const [quarantine, mounted] = [store.path('quarantine'), store.path('planted/disk')];
      const mount = (path) => spawnSync('mount', ['-t', 'tmpfs', '-o', 'mode=700', 'tmpfs', path]).status === 0;
      mkdirSync(mounted, { recursive: true });
      try {
        if (!mount(quarantine) || !mount(mounted)) skipBecause(this, 'needs to mount a tmpfs');
        store.fails(3, 'repair_refused', 'audit', '--repair');
        execFileSync('umount', [mounted]);
        store.ok('audit', '--repair');
        expect(readdirSync(quarantine)).to.have.length(4);
      } finally {
        for (const path of [quarantine, mounted]) spawnSync('umount', [path]);
      }
    });

    it('writes through no link that was planted in the way', () => {
      const store = copyStore(original);
      const outside = `${store.root}-outside`;
      mkdirSync(outside);
      rmSync(store.path('profiles/dev'), { recursive: true });
      symlinkSync(outside, store.path('profiles/dev'));
      store.ok('audit', '--repair');
      expect(readdirSync(outside)).to.deep.equal([]);
      expect(existsSync(join(store.root, 'profiles/dev/profile.lock.yaml'))).to.equal(true);
    });
  });
});
