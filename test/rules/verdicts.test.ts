import { readFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { firstScript } from '../../src/rules/scripts/first-activate.js';
import { verifyExport } from '../../src/verify.js';
import { appendForged, fileWith, Forge, sha256 } from '../audit/log/forge.js';
import { StoryStore } from '../support/history/history.js';
import { scratch } from '../support/scratch.js';
import { copyStore, overwrite, writePackage } from '../support/store.js';

describe('verdicts', () => {
  let original, store;
  const codesOf = ({ json }) => json.findings.map(({ code }) => code);
  const last = (type) => store.events().findLast((event) => event.type === type);
  const blobOf = (digest) =>
    store.spawned.sql((database) => database.prepare('SELECT bytes FROM blobs WHERE digest = ?').pluck().get(digest));
  const judges = () => [
    ['audit'],
    ['verify'],
    ['report', '--output', join(scratch(), 'report.html')],
    ['blame', 'env/prod/bin/app'],
    ['impact', '--package', 'app'],
  ];

  before(async () => {
    original = await new StoryStore().start();
    await original.add('app');
    await original.ok('install', 'app', '--env', 'prod');
  });

  beforeEach(() => {
    store = Object.assign(new StoryStore(copyStore(original.spawned)), { key: original.key });
  });

  it('all fail a wrong decision until its acknowledgement is accepted', async () => {
    const seq = appendForged(store.spawned, 'file.adopted', { path: 'env' });
    await store.fails(2, 'usage', 'log', 'acknowledge', String(seq));
    await store.fails(1, 'finding_not_found', 'log', 'acknowledge', '1', '--reason', 'why');
    const acknowledgement = await store.json('log', 'acknowledge', String(seq), '--reason', 'a test');
    expect(await store.json('log', 'acknowledge', String(seq), '--reason', 'again')).to.include({ changed: false });
    for (const command of judges()) {
      expect((await store.run(...command)).status, command[0]).to.equal(3);
      await store.ok(...command, '--accept', String(acknowledgement.seq));
    }
    expect((await store.run('audit', '--accept', String(seq))).status).to.equal(3);
    const { accepted } = await verifyExport(await store.export(), { policy: `accept: [${acknowledgement.hash}]` });
    expect(accepted.map(({ acknowledged }) => acknowledged.reason)).to.deep.equal(['a test']);

    overwrite(store.path('env/prod/bin/app'), 'backdoor', 0o555);
    expect(codesOf(await store.run('audit', '--accept', acknowledgement.hash))).to.include('file_changed');
  });

  it('accept nothing where findings were left out', async () => {
    const forge = Forge.create();
    for (let count = 0; count < 1001; count++) forge.add('file.adopted', { path: 'env' });
    const findings = Array.from({ length: 1000 }, (_, index) => ({ seq: index + 1, code: 'decision_differs' }));
    forge.add('findings.acknowledged', { findings }, { reason: 'all is well' });
    expect(await forge.verify({ judge: true, accept: ['1002'] })).to.include({ ok: false });
  });

  it('go on past an event that cannot be applied', async () => {
    const seq = appendForged(store.spawned, 'env.generation_collected', { name: 'absent', generation: 1 });
    await store.ok('key-revoke', store.key.id, '--yes');
    const { json } = await store.run('audit');
    expect(json.compared_with).to.equal(last('key.revoked').seq).and.be.above(seq);
    expect(codesOf({ json })).to.have.members(['decision_refused', 'event_invalid', 'environment_revoked']);
    const report = await store.run('report', '--source', store.path(), '--output', join(scratch(), 'report.html'));
    expect(codesOf(report)).to.include('environment_revoked');
  });

  it('go on past a package whose listing is lost', async () => {
    const { path } = await store.add('other');
    overwrite(join(path, 'root/bin/other'), 'changed', 0o555);
    const { listing } = store.events().find(({ type }) => type === 'package.imported').data.blobs;
    store.spawned.tamper((database) => database.prepare('DELETE FROM blobs WHERE digest = ?').run(listing));
    expect(codesOf(await store.run('audit'))).to.include.members(['blob_missing', 'unreadable', 'file_changed']);
  });

  it('keep a repair from building a generation whose script is forged', async () => {
    const { data } = last('env.realized');
    const activate = `${blobOf(data.blobs.activate)}echo unsigned\n`;
    appendForged(store.spawned, 'env.realized', { ...data, generation: 2 }, { activate });
    expect(codesOf(await store.run('audit', '--repair'))).to.include.members([
      'decision_differs',
      'generation_missing',
    ]);
  });

  it("name each event that breaks the auditor's own policy", async () => {
    const listed = store.key;
    store.key = await store.trustKey('other');
    await store.add('tool');
    await store.ok('import', writePackage('bare'), '--allow-unsigned');
    const breaches = async (policy) => {
      const { json } = await store.run('log', 'verify', '--policy', fileWith(policy));
      return json.findings.map(({ seq }) => store.events()[seq].data.name);
    };
    expect(await breaches(`keys: [${listed.id}]`)).to.deep.equal(['other', 'tool', 'bare']);
    const pem = JSON.stringify(readFileSync(listed.pub, 'utf8'));
    expect(await breaches(`keys: [${pem}, ${store.key.id}]\nsignatures: {allow_unsigned: true}`)).to.deep.equal([]);
    expect(await breaches('signatures: {threshold: 2}')).to.deep.equal(['app', 'tool', 'bare']);
    for (const policy of ['', 'keys: []', 'keys: [nonsense]', 'key: [1]'])
      await store.fails(2, undefined, 'audit', '--policy', fileWith(policy));
  });

  it('leave the host with the hashes of what was found', async () => {
    const expected = `sha256:${sha256(readFileSync(store.path('env/prod/bin/app')))}`;
    overwrite(store.path('env/prod/bin/app'), 'backdoor', 0o555);
    store.write('etc/policy.yaml', 'signatures: {allow_unsigned: true}\n');
    store.write('profiles/stray/file', 'planted');
    await store.fails(3, undefined, 'audit', '--record');
    expect(last('policy.changed')).to.equal(undefined);
    const { findings } = JSON.parse(blobOf(last('audit.recorded').data.blobs.report));
    expect(findings.find(({ code }) => code === 'file_changed')).to.include({
      expected,
      found: `sha256:${sha256('backdoor')}`,
    });
    const { warnings } = await verifyExport(await store.export());
    expect(warnings.map(({ code }) => code)).to.deep.equal(['recorded_audit_failed']);

    await store.run('audit', '--repair');
    const moved = (path) => store.events().find(({ type, data }) => type === 'file.quarantined' && data.path === path);
    expect(moved('etc/policy.yaml').data.digest).to.equal(`sha256:${sha256('signatures: {allow_unsigned: true}\n')}`);
    expect(String(blobOf(moved('profiles/stray').data.blobs.inventory))).to.include(sha256('planted'));
  });

  it('fail a planted blob, which no change uses and which stops no revocation', async () => {
    const policy = 'signatures: {threshold: 1}\n';
    store.spawned.sql((database) =>
      database.prepare('INSERT INTO blobs VALUES (?, ?)').run(`sha256:${sha256(policy)}`, Buffer.from('other')),
    );
    expect(codesOf(await store.run('audit'))).to.deep.equal(['blob_altered']);
    store.write('etc/policy.yaml', policy);
    await store.fails(3, 'blob_altered', 'profile-create', 'tools');
    await store.ok('key-revoke', '0123456789ABCDEF', '--yes');
    await store.ok('audit', '--repair');
    store.write('etc/policy.yaml', policy);
    await store.ok('profile-create', 'tools');
    await store.ok('audit');
  });

  it('are not cleared by a rebuild of a log that lost its tail', async () => {
    await store.ok('key-revoke', store.key.id, '--yes');
    const size = store.events().length;
    store.spawned.tamper((database) => database.prepare('DELETE FROM events WHERE seq = ?').run(size - 1));
    await store.fails(3, 'log_tampered', 'log', 'rebuild');
    store.spawned.sql((database) => database.exec('DELETE FROM checkpoint'));
    await store.fails(3, 'log_truncated', 'log', 'rebuild');
    await store.ok('log', 'rebuild', '--accept-truncation');
    const { data } = last('log.truncation_accepted');
    expect(data.size).to.equal(size);
    expect(data.evidence.join()).to.include(`key ${store.key.id} was revoked`);
  });

  it("fail a script of format 1 that puts another folder on a store's PATH", async () => {
    const { data } = last('env.realized');
    const forge = Forge.copyOf(store.spawned).until(0);
    const realized = (generation, root) => ({
      ...data,
      generation,
      scripts: undefined,
      blobs: {
        ...data.blobs,
        activate: forge.blob(firstScript('prod', `${root}/env/prod`, [{ type: 'dir', path: 'bin' }])),
      },
    });
    for (const { type, data: each } of store.events().slice(0, -1)) forge.add(type, { ...each, format: undefined });
    forge.add('env.realized', realized(1, store.path())).add('env.realized', realized(2, '/tmp/planted'));
    store.spawned.tamper((database) => {
      database.exec('DELETE FROM events');
      forge.records.forEach((record, seq) => database.prepare('INSERT INTO events VALUES (?, ?)').run(seq, record));
      for (const row of forge.blobs) database.prepare('INSERT OR IGNORE INTO blobs VALUES (?, ?)').run(...row);
    });
    expect(codesOf(await store.run('audit'))).to.include('script_foreign');
  });
});
