import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { removeTree, scratch } from '../../support/scratch.js';
import { overwrite, TestStore, writePackage } from '../../support/store.js';

describe('import', () => {
  let store;
  const signed = (...args) => {
    const directory = writePackage(...args);
    store.ok('sign', directory, '--key', store.key.priv);
    return directory;
  };
  const outcomes = (...args) => store.json('import', ...args).map(({ outcome }) => outcome);
  const lastEvent = () => store.events().at(-1);

  before(() => {
    store = TestStore.create();
    store.trustKey();
  });

  it('takes none when one is refused, and records the refusal', () => {
    const bad = writePackage('unsigned');
    expect(store.fails(3, 'signature_missing', 'import', signed('good'), bad).message).to.include(bad);
    expect(lastEvent()).to.deep.nested.include({ type: 'import.refused', 'data.code': 'signature_missing' });
    expect(store.json('list')).to.deep.equal([]);
    expect([...readdirSync(store.path('store/pkg')), ...readdirSync(store.path('store/tmp'))]).to.deep.equal([]);
  });

  it('records a refusal that comes while staging', () => {
    const result = store.run(
      'import',
      writePackage('escape', '1', { files: { out: { link: '../../..' } } }),
      '--allow-unsigned',
    );
    expect(result.status).to.equal(3);
    expect(lastEvent().type).to.equal('import.refused');
  });

  it('records an override and its reason', () => {
    store.ok('import', writePackage('local'), '--allow-unsigned', '--reason', 'a test');
    expect(lastEvent()).to.deep.nested.include({
      'data.allow_unsigned': true,
      'data.unsigned': true,
      reason: 'a test',
    });
  });

  it('does nothing for the same package again, as a folder or an archive', () => {
    const directory = signed('twice');
    const archive = join(scratch(), 'twice.tgz');
    execFileSync('tar', ['-czf', archive, '-C', directory, '.']);
    expect(outcomes(directory, archive)).to.deep.equal(['imported', 'unchanged']);
    const before = store.events().length;
    expect(outcomes(archive)).to.deep.equal(['unchanged']);
    expect(store.events()).to.have.length(before);
  });

  it('takes the signature of a package that came unsigned, and never gives it up again', () => {
    expect(outcomes(signed('local'))).to.deep.equal(['resigned']);
    expect(outcomes(writePackage('local'), '--allow-unsigned')).to.deep.equal(['unchanged']);
    expect(store.json('show', 'local')[0].status).to.equal('signed');
  });

  it('lets no second copy take away a signer or signed provenance', () => {
    const [first, second] = [store.key, store.trustKey('second')];
    store.key = first;
    const copy = (keys, builder?, builderKey?) => {
      const directory = writePackage('vouched');
      if (builder)
        writeFileSync(join(directory, 'provenance.yaml'), `format_version: "1.0"\nbuilder: {host: ${builder}}\n`);
      if (builder) store.ok('provenance-sign', directory, '--key', builderKey.priv);
      for (const { priv } of keys) store.ok('sign', directory, '--key', priv);
      return directory;
    };
    expect(outcomes(copy([first], 'a.example.org', first))).to.deep.equal(['imported']);
    expect(outcomes(copy([first, second]))).to.deep.equal(['resigned']);
    expect(outcomes(copy([first, second], 'a.example.org', first))).to.deep.equal(['unchanged']);
    expect(outcomes(copy([second], 'b.example.org', second))).to.deep.equal(['unchanged']);
    expect(store.json('show', 'vouched')[0].signers).to.have.members([first.id, second.id]);
    expect(store.ok('provenance-show', 'vouched').stdout).to.include('a.example.org');
  });

  it('heals a damaged package and its environments, and keeps the damage as evidence', () => {
    const [{ path }] = store.json('import', signed('fragile'));
    store.realize('env', 'fragile');
    overwrite(store.path('env/env/bin/fragile'), 'planted', 0o555);
    store.fails(3, 'signature_lost', 'import', writePackage('fragile'), '--allow-unsigned');

    expect(outcomes(signed('fragile'))).to.deep.equal(['healed']);
    expect(readFileSync(store.path('env/env/bin/fragile'), 'utf8')).to.include('echo fragile');
    const { seq, data } = store.events().find(({ type }) => type === 'file.quarantined');
    expect(store.path(data.path)).to.equal(path);
    expect(readFileSync(store.path('quarantine', String(seq), data.path, 'root/bin/fragile'), 'utf8')).to.equal(
      'planted',
    );
  });

  it('heals a package whose folder is gone', () => {
    removeTree(store.path('store/pkg/twice'));
    expect(outcomes(signed('twice'))).to.deep.equal(['healed']);
    store.ok('verify');
  });

  it('sets aside whatever was planted where a package goes', () => {
    const directory = signed('planted');
    const [{ path }] = store.json('import', directory);
    store.ok('gc');
    mkdirSync(path, { recursive: true });
    writeFileSync(join(path, 'stray'), '');
    expect(outcomes(directory)).to.deep.equal(['imported']);
    expect(readdirSync(path)).to.not.include('stray');
    expect(store.events().at(-2).type).to.equal('file.quarantined');
  });

  it('does not write through a link in the store', () => {
    const outside = scratch();
    symlinkSync(outside, store.path('store/pkg/redirected'));
    store.fails(3, 'unsafe_permissions', 'import', signed('redirected'));
    expect(readdirSync(outside)).to.deep.equal([]);
    rmSync(store.path('store/pkg/redirected'));
  });
});
