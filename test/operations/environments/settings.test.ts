import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { launcherNames } from '../../../src/rules/generated-files.js';
import { parseProfileFile } from '../../../src/rules/profile-file.js';
import { failureOf } from '../../support/errors.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { writePackage } from '../../support/store.js';
import { storeWith } from './support.js';

const read = (text) => parseProfileFile(Buffer.from(text), 'profile.yaml').settings;

describe("a profile's settings", () => {
  it('are read from profile.yaml, and from the view that the store keeps of it', async () => {
    const file = join(scratch(), 'profile.yaml');
    writeFileSync(
      file,
      'mode: root\nlibrary_path: no\nbinds: [/srv/a/, "/b c:/d:ro"]\nvariables: {PORT: 080, EMPTY: ""}\n',
    );
    const settings = {
      mode: 'root',
      library_path: false,
      binds: [
        { source: '/srv/a', target: '/srv/a', writable: true },
        { source: '/b c', target: '/d', writable: false },
      ],
      variables: { PORT: '080', EMPTY: '' },
    };
    const store = await storeWith(writePackage('app'));
    expect((await store.json('profile-create', 'web', '--from', file)).settings).to.deep.equal(settings);
    expect(read(readFileSync(store.path('profiles/web/profile.yaml')))).to.deep.equal(settings);
    expect(read('binds:\nvariables:\n')).to.equal(undefined);
  });

  it('cannot put files that no package holds on a search path, or shell code in a script', () => {
    for (const [text, cause] of [
      ['binds: ["/tmp/x:/usr/bin"]', 'cannot cover'],
      ['binds: ["/tmp/x:/lib64/ld.so"]', 'cannot cover'],
      ['binds: ["/tmp/x:/etc/ld.so.preload"]', 'cannot cover'],
      ['binds: ["/tmp/x:/srv/../usr"]', 'no . or ..'],
      ['binds: [data]', 'absolute path'],
      ['variables: {LD_PRELOAD: /tmp/x.so}', 'what code runs'],
      ['variables: {PATH: /tmp}', 'what code runs'],
      ['variables: {PROMPT_COMMAND: id}', 'what code runs'],
      ['variables: {"A;id": x}', 'only letters'],
      ['variables: {A: "x\\ny"}', 'line break'],
    ])
      expect(failureOf(() => read(text)).message, text)
        .to.include('profile.yaml')
        .and.include(cause);
  });

  it("choose root mode for a new profile of Debian's packages, and for no other", async () => {
    const store = await storeWith(
      writePackage('app'),
      writePackage('deb', '1', { manifest: { version_scheme: 'debian' } }),
    );
    await store.ok('install', 'deb', '--env', 'new');
    await store.ok('install', 'deb', '--env', 'chosen', '--mode', 'path');
    await store.ok('install', 'app', '--env', 'old');
    await store.ok('install', 'deb', '--env', 'old');
    const modes = [];
    for (const name of ['new', 'chosen', 'old']) modes.push((await store.json('env', 'show', name)).mode);
    expect(modes).to.deep.equal(['root', 'path', 'path']);
  });

  it('make a generation when they change, which a rollback undoes', async () => {
    const store = await storeWith(writePackage('app'));
    await store.ok('install', 'app', '--env', 'dev');
    for (const changed of [true, false])
      expect(await store.json('env', 'set', 'dev', '--variable', 'A=b=c')).to.include({ changed });
    expect(await store.json('env', 'show', 'dev')).to.deep.include({ generation: 2, variables: { A: 'b=c' } });
    await store.ok('rollback', '--env', 'dev');
    await store.ok('install', 'app', '--env', 'dev');
    expect((await store.json('env', 'show', 'dev')).variables).to.deep.equal({});
  });
});

describe('launchers', () => {
  const file = (owner, path) => ({ owner: { name: owner }, entry: { type: 'file', path, executable: true } });
  const link = (owner, path, target) => ({ owner: { name: owner }, entry: { type: 'link', path, target } });
  const tree = [
    ...['usr', 'usr/bin', 'etc', 'etc/alternatives'].map((path) => ({
      owner: { name: 'base' },
      entry: { type: 'dir', path },
    })),
    link('base', 'bin', 'usr/bin'),
    file('coreutils', 'usr/bin/ls'),
    file('mawk', 'usr/bin/mawk'),
    link('configured', 'usr/bin/awk', '../../etc/alternatives/awk'),
    link('configured', 'etc/alternatives/awk', '../../bin/mawk'),
    link('mawk', 'usr/bin/dangling', 'nowhere'),
    file('python3', 'usr/bin/pydoc3'),
    file('python3.11-minimal', 'usr/bin/python3.11'),
    link('python3-minimal', 'usr/bin/python3', 'python3.11'),
    file('python3-numpy', 'usr/bin/f2py'),
    file('libc-bin', 'usr/bin/ldd'),
    file('php8.2-cli', 'usr/bin/php8.2'),
  ];
  const namesFor = (name) => launcherNames({ packages: [{ name, requested: true }, { name: 'coreutils' }] }, tree);

  it('cover alternatives, and the siblings in which Debian keeps a program', () => {
    expect(namesFor('mawk')).to.deep.equal(['awk', 'mawk']);
    expect(namesFor('python3')).to.deep.equal(['pydoc3', 'python3']);
    expect(namesFor('php-cli')).to.deep.equal(['php8.2']);
    expect(namesFor('python3-numpy')).to.deep.equal(['f2py', 'python3']);
    expect(namesFor('libc6-dev')).to.deep.equal([]);
    expect(namesFor('tzdata')).to.deep.equal([]);
  });
});

describe('install', () => {
  const warningsOf = async (files, ...flags) => {
    const directory = writePackage('app', '1', { files });
    if (files['bin/elf']) chmodSync(join(directory, 'root/bin/elf'), 0o755);
    return (await storeWith(directory)).spawned.ok('install', 'app', '--env', 'dev', ...flags).stderr;
  };

  it('warns of a package with nothing on PATH, and of a missing interpreter', async () => {
    expect(await warningsOf({ 'bin/app': '#!/usr/bin/env sh\n' })).to.equal('');
    expect(await warningsOf({ 'app-1/app': '#!/bin/sh\n' }))
      .to.include('nothing on PATH')
      .and.include('app-1/app');
    const said = await warningsOf({
      'bin/a': '#!/usr/local/bin/absent-one\n',
      'usr/local/bin/absent-one': '#!/bin/sh\n',
      'bin/b': '#!/usr/bin/env -S absent-two -x\n',
    });
    expect(said).to.match(/a will not run.*\/usr\/local\/bin\/absent-one.*--mode local/);
    expect(said).to.match(/b will not run.*absent-two/);
  });

  it("warns of a missing library, and of one that shadows the host's", async function () {
    requires(this, 'gcc');
    const cwd = scratch();
    writeFileSync(join(cwd, 'a.c'), 'int main(void) { return 0; }');
    const libraries = ['libabsent.so', 'libheld.so', 'libbeside.so'];
    for (const name of libraries) execFileSync('gcc', ['-shared', '-o', name, 'a.c'], { cwd });
    execFileSync('gcc', ['-o', 'elf', 'a.c', '-Wl,--no-as-needed,-rpath,$ORIGIN/../own', ...libraries], { cwd });
    const files = {
      'bin/elf': readFileSync(join(cwd, 'elf')),
      'lib/libheld.so': '',
      'own/libbeside.so': '',
      'lib/libm.so.6': '',
    };
    const said = await warningsOf(files);
    expect(said.match(/library lib\S+/g)).to.deep.equal(['library libabsent.so']);
    expect(said).to.match(/also load its libm.so.6.*--no-library-path/);
  });

  it('takes the active environment for --env, and says when that shell has to activate it again', async () => {
    const elsewhere = writePackage('c', '1', { files: { 'usr/bin/c': '#!/bin/sh\n' } });
    const store = await storeWith(writePackage('a'), writePackage('b'), elsewhere);
    await store.ok('install', 'a', '--env', 'dev');
    const top = store.path('env/dev');
    const env = { AXIOM_ENV: 'dev', AXIOM_ENV_DIR: top, PATH: `${top}/bin:${process.env.PATH}` };
    expect(store.spawned.ok('install', 'b', { env }).stderr).to.equal('');
    expect(store.spawned.ok('install', 'c', { env }).stderr).to.include(`source ${top}/activate again`);
    store.spawned.fails(2, 'usage', 'remove', 'c', { env: { ...env, AXIOM_ENV_DIR: '/another/env/dev' } });
    store.spawned.fails(2, 'usage', 'remove', 'c');
  });
});
