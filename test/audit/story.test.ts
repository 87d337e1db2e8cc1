// Two keys, three environments, upgrades and a gc. The questions are put to the export, where no disk is needed.
import { createHash } from 'node:crypto';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { axiom, expectFailure, expectOk, NOBODY } from '../support/cli.js';
import { isRoot } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { copyStore, overwrite, TestStore, writePackage } from '../support/store.js';

const HOSTILE = '=1+1 <b>\u001b[2J\nforged line';
const SOURCE_HASH = 'ab'.repeat(32);
const sha256 = (text) => createHash('sha256').update(text).digest('hex');

describe('an investigation', () => {
  let store, exported, good, root, release;
  const at = {};
  const mark = (name) => (at[name] = store.events().length - 1);
  const ask = (...args) => axiom([...args, '--source', exported], isRoot ? NOBODY : {});
  const answer = (...args) => expectOk(ask(...args, '--json')).json;
  const spans = (items) =>
    items.map(({ name, version, exposures }) => [
      version ? `${name} ${version}` : name,
      ...exposures.map(({ began, ended }) => [began.seq, ended?.seq ?? null]),
    ]);
  const seqOf = (type, name, version?) =>
    store.events().find(({ type: found, data }) => found === type && data.name === name && data.version === version)
      .seq;

  before(() => {
    store = TestStore.create();
    const folder = scratch();
    root = store.trustKey('root');
    good = store.trustKey('good');
    release = store.json('key-generate', '--output', join(folder, 'release')).id;
    const cert = join(folder, 'release.cert');
    store.ok(
      'key-certify',
      join(folder, 'release.pub'),
      '--key',
      root.priv,
      '--release',
      'r1',
      '--expires',
      'in 1 year',
      '--output',
      cert,
    );
    const byRelease = ['--key', join(folder, 'release.priv'), '--cert', cert];

    const [ssl, zip] = [writePackage('ssl', '1.0', { manifest: { provides: ['tls'] } }), writePackage('zip')];
    const record = { format_version: '1.0', builder: { host: 'b1.example.org' }, source: { sha256: SOURCE_HASH } };
    writeFileSync(
      join(ssl, 'provenance.yaml'),
      Object.entries(record)
        .map(([key, value]) => `${key}: ${JSON.stringify(value)}\n`)
        .join(''),
    );
    store.ok('provenance-sign', ssl, ...byRelease);
    for (const directory of [ssl, zip]) store.ok('sign', directory, ...byRelease);
    store.ok('import', ssl, zip, '--reason', HOSTILE);
    const files = { 'usr/bin/web': '#!/bin/sh\n', bin2: { link: 'usr/bin' } };
    store.importSigned(
      writePackage('web', '1.0', { files, deps: { http: '*' }, manifest: { description: HOSTILE, license: 'MIT' } }),
      writePackage('http', '1.0', { deps: { tls: '*' } }),
      writePackage('editor'),
    );
    store.realize('prod', 'web');
    mark('prod');
    store.realize('batch', 'zip');
    mark('batch');
    store.realize('dev', 'editor');
    mark('before');

    store.importSigned(writePackage('ssl', '1.1', { manifest: { provides: ['tls'] } }));
    store.ok('resolve', 'prod', '--upgrade');
    mark('upgraded');
    store.ok('realize', 'prod', 'prod');
    store.ok('rollback', '--env', 'prod');
    store.ok('realize', 'prod', 'prod');
    store.ok('gc', '--keep', '1');
    writeFileSync(store.path('etc/policy.yaml'), 'signatures: {allow_unsigned: false}\n');
    store.ok('key-revoke', root.id, '--reason', 'stolen');
    exported = join(folder, 'log.jsonl');
    store.ok('log', 'export', '--output', exported);
  });

  describe('impact', () => {
    it('names exactly what one key touched, and when', () => {
      const { packages, profiles, environments } = answer('impact', '--key', release.toLowerCase());
      expect(spans(packages)).to.deep.equal([
        ['ssl 1.0', [seqOf('package.imported', 'ssl', '1.0'), seqOf('package.collected', 'ssl', '1.0')]],
        ['zip 1.0', [seqOf('package.imported', 'zip', '1.0'), null]],
      ]);
      expect(spans(profiles)).to.deep.equal([
        ['batch', [at.batch - 1, null]],
        ['prod', [at.prod - 1, at.upgraded]],
      ]);
      expect(spans(environments)).to.deep.equal([
        ['batch', [at.batch, null]],
        ['prod', [at.prod, at.upgraded + 1], [at.upgraded + 2, at.upgraded + 3]],
      ]);
      expect(environments.map(({ kept_generations }) => kept_generations)).to.deep.equal([[1], []]);
    });

    it('traces a root, a range, a builder and a hash', () => {
      const touched = (...flags) =>
        answer('impact', ...flags).packages.map(({ name, version }) => `${name} ${version}`);
      expect(touched('--key', root.id)).to.deep.equal(['ssl 1.0', 'zip 1.0']);
      expect(touched('--key', good.id)).to.deep.equal(['editor 1.0', 'http 1.0', 'ssl 1.1', 'web 1.0']);
      expect(touched('--package', 'ssl@>1.0')).to.deep.equal(['ssl 1.1']);
      expect(touched('--builder', 'B1.example.org')).to.deep.equal(['ssl 1.0']);
      expect(touched('--sha256', sha256('#!/bin/sh\necho ssl 1.0\n'))).to.deep.equal(['ssl 1.0']);
      expect(touched('--sha256', SOURCE_HASH.toUpperCase())).to.deep.equal(['ssl 1.0']);
      expectFailure(ask('impact', '--key', 'root', '--json'), 2, 'usage');
    });

    it('answers for several logs, and fails for one that is altered or lost', () => {
      const healed = copyStore(store);
      healed.importSigned(writePackage('zip'));
      const altered = join(scratch(), 'altered.jsonl');
      writeFileSync(altered, readFileSync(exported, 'utf8').replace('"stolen"', '"normal"'));
      const result = ask('impact', '--package', 'editor', '--json', '--source', altered, '--source', `${altered}.lost`);
      expect(result.status).to.equal(3);
      expect(result.json.sources.map(({ ok }) => ok)).to.deep.equal([false, false, true]);
      expect(result.json.environments.map(({ source }) => source)).to.deep.equal([altered, exported]);

      const batch = answer('impact', '--key', release, '--source', healed.root).environments.filter(
        ({ name }) => name === 'batch',
      );
      expect(batch.map(({ exposures }) => exposures[0].ended?.type)).to.deep.equal(['package.resigned', undefined]);
    });
  });

  describe('blame', () => {
    it('gives the whole chain for a file that is long gone', () => {
      const blamed = answer('blame', '/axiom/env/prod/bin/ssl', '--at', String(at.before));
      expect(blamed.package).to.include({ name: 'ssl', version: '1.0' });
      expect(blamed.imported).to.include({ seq: seqOf('package.imported', 'ssl', '1.0'), reason: HOSTILE });
      expect(blamed.signers[0]).to.deep.include({ key_id: release, certified_by: { key_id: root.id, release: 'r1' } });
      expect(blamed.signers[0].trusted.added.seq).to.equal(seqOf('key.added', 'root'));
      expect(blamed.provenance.builder).to.equal('b1.example.org');
      expect(blamed.environments[0].dependency_path).to.deep.equal(['web 1.0', 'http 1.0', 'ssl 1.0']);
    });

    it('follows links on the way, and says when the disk differs', () => {
      const copy = copyStore(store);
      const shortcut = join(scratch(), 'shortcut');
      symlinkSync(copy.path('env/prod'), shortcut);
      expect(copy.json('blame', join(shortcut, 'bin2/web')).on_disk).to.deep.equal([]);
      const [{ path }] = copy.json('show', 'zip');
      overwrite(join(path, 'root/bin/zip'), 'evil', 0o555);
      const blamed = copy.json('blame', join(path, 'root/bin/zip'));
      expect(blamed.on_disk).to.have.length(1);
      expect(blamed.signers[0].status).to.equal('revoked');
      expect(blamed.environments.map(({ name }) => name)).to.deep.equal(['batch']);
    });

    it('blames no package for what none holds', () => {
      store.fails(1, 'path_not_found', 'blame', 'env/prod/bin/planted');
      store.fails(1, 'path_not_found', 'blame', exported);
      store.fails(1, 'path_not_from_package', 'blame', 'env/prod/activate');
    });
  });

  it('diff shows packages, keys, profiles, environments and policy', () => {
    const diff = answer('diff', String(at.before), 'now');
    const brief = (items) => items.map(({ change, name, version }) => [change, name, version].join(' ').trim());
    expect(brief(diff.packages)).to.deep.equal(['removed ssl 1.0', 'added ssl 1.1', 'changed zip 1.0']);
    expect(diff.keys).to.have.length(1);
    expect(diff.keys[0].fields).to.deep.equal([{ field: 'status', from: 'trusted', to: 'revoked' }]);
    expect(diff.profiles.map(({ fields }) => fields.map(({ field }) => field))).to.deep.equal([['locks ssl']]);
    expect(diff.environments[0].fields[0]).to.deep.equal({ field: 'generation', from: '1', to: '3' });
    expect(diff.policy).to.deep.equal([{ field: 'signatures.allow_unsigned', from: 'true', to: 'false' }]);
    expect(brief(answer('diff', 'now', String(at.before)).packages)[0]).to.equal('added ssl 1.0');
  });

  it('sbom gives the hashes and dependencies of that moment, the same each time', () => {
    const bom = JSON.parse(expectOk(ask('sbom', 'prod', '--at', String(at.before))).stdout);
    const names = new Map(bom.components.map((item) => [item['bom-ref'], `${item.name} ${item.version}`]));
    const edges = bom.dependencies.map(({ ref, dependsOn }) => [
      names.get(ref) ?? ref,
      ...dependsOn.map((id) => names.get(id)),
    ]);
    expect(edges).to.deep.equal([
      ['environment:prod', 'web 1.0'],
      ['http 1.0', 'ssl 1.0'],
      ['ssl 1.0'],
      ['web 1.0', 'http 1.0'],
    ]);
    expect(bom.components[2].description).to.equal(HOSTILE);
    expect(`sha256:${bom.components[2].hashes[0].content}`).to.equal(store.json('show', 'web')[0].content);
    const output = join(scratch(), 'bom.json');
    store.ok('sbom', 'prod', '--at', String(at.before), '--output', output);
    expect(JSON.parse(readFileSync(output, 'utf8'))).to.deep.equal(bom);
  });

  it('keeps hostile text plain in a terminal', () => {
    const copy = copyStore(store);
    writeFileSync(copy.path(HOSTILE), '');
    for (const { stdout } of [
      copy.run('audit'),
      ask('blame', 'env/batch/bin/zip'),
      ask('sbom', 'prod'),
      ask('show', 'web'),
    ]) {
      expect(stdout)
        .to.include('forged line')
        .and.not.include('\u001b')
        .and.not.match(/^forged line/m);
    }
  });

  describe('rollback --to', () => {
    const shown = (from, ...flags) => ({
      environments: from.json('env', 'list', ...flags).map(({ name, generation }) => [name, generation]),
      profiles: from.json('profile', 'list', ...flags).map(({ name }) => name),
    });

    it('changes nothing where one package is collected or revoked', () => {
      const copy = copyStore(store);
      copy.ok('env-destroy', 'batch');
      const before = shown(copy);
      expect(copy.fails(1, 'package_collected', 'rollback', '--to', String(at.before)).message).to.include('ssl 1.0');
      copy.fails(3, 'package_revoked', 'rollback', '--to', String(at.upgraded + 1));
      copy.fails(1, 'moment_not_found', 'rollback', '--to', '2001-01-01');
      expect(shown(copy)).to.deep.equal(before);
    });

    /** The story ends with environments that still rest on the stolen key. */
    function expectOnlyRevocation(copy) {
      const codes = copy.run('--json', 'audit', '--full').json.findings.map(({ code }) => code);
      expect([...new Set(codes)]).to.deep.equal(['environment_revoked']);
    }

    it('returns profiles and environments, and can itself be rolled back', () => {
      const copy = copyStore(store);
      const start = String(copy.events().length - 1);
      copy.ok('env-destroy', 'dev');
      copy.ok('profile-delete', 'dev');
      copy.ok('profile-add-package', 'prod', 'editor');
      copy.realize('new', 'editor');
      const end = String(copy.events().length - 1);

      const { changes } = copy.json('rollback', '--to', start, '--dry-run');
      expect(copy.events()).to.have.length(Number(end) + 1);
      expect(copy.json('rollback', '--to', start).changes).to.deep.equal(changes);
      expect(copy.ok('diff', start).stdout).to.include('No difference');
      expect(copy.json('rollback', '--to', start).changes).to.deep.equal([]);
      expectOnlyRevocation(copy);
      copy.ok('rollback', '--to', end);
      expect(copy.ok('diff', end).stdout).to.include('No difference');
      expectOnlyRevocation(copy);
    });

    it('touches keys only when asked, and never a revoked one', () => {
      const copy = copyStore(store);
      const beforeRevocation = String(copy.events().length - 2);
      copy.ok('key-remove', good.id);
      const late = copy.trustKey('late');
      const statuses = () => Object.fromEntries(copy.json('key', 'list').map(({ id, status }) => [id, status]));
      expect(copy.json('rollback', '--to', beforeRevocation).changes).to.deep.equal([]);
      copy.ok('rollback', '--to', beforeRevocation, '--keys');
      expect(statuses()).to.deep.equal({ [root.id]: 'revoked', [good.id]: 'trusted', [late.id]: 'removed' });
      expectOnlyRevocation(copy);
    });

    it('refuses a log that fails verification', () => {
      const copy = copyStore(store);
      copy.tamper((database) =>
        database.exec(`UPDATE events SET record = replace(record, 'ssl', 'tls') WHERE seq = ${at.before + 1}`),
      );
      copy.fails(3, 'log_tampered', 'rollback', '--to', '2');
    });
  });
});
