import { lstatSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { metadataOf, pkgFields } from '../../../src/packages/freebsd/metadata.js';
import { parseUcl } from '../../../src/packages/freebsd/ucl.js';
import { writeFiles } from '../../build/fixtures.js';
import { ABI, makePkg } from '../../support/pkg.js';
import { QuickStore } from '../../support/quick.js';
import { scratch } from '../../support/scratch.js';

const versionsOf = ({ resolved }) => resolved.map(({ name, version }) => `${name} ${version}`);
const read = (fields) => metadataOf(pkgFields.parse({ name: 'a', version: '1_2,3', ...fields }));

async function storeWith(...packages) {
  const store = await QuickStore.create();
  await store.ok('import', ...packages.map((each) => each.path ?? each), '--allow-unsigned');
  return store;
}

describe("a FreeBSD package's metadata", () => {
  it('has what advisories match, and only the libraries that another package has to bring', () => {
    const shlibs_required = ['libc.so.7', 'libssl.so.30', 'libssl.so.12', 'libown.so.1', 'libx.so.1:32'];
    expect(read({ abi: ABI, origin: 'misc/a', shlibs_required, shlibs_provided: ['libown.so.1'] })).to.deep.include({
      ...{ platform: ABI, origin: 'misc/a', upstream: { ecosystem: 'FreeBSD', name: 'a', version: '1_2,3' } },
      ...{ provides: ['libown.so.1'], libraries: ['libssl.so.12', 'libx.so.1+32'] },
    });
  });

  it('has the dependencies of a formula, and none of a malformed one', () => {
    expect(read({ dep_formula: 'b >= 1.0,1 <2,1 +X11 | c, d ! 3' }).dependencies).to.eql([
      { name: 'b', version: '>=1.0,1,<2,1', alternatives: [{ name: 'c', version: '*' }] },
      { name: 'd', version: '!=3' },
    ]);
    for (const dep_formula of ['b >=', 'b c', '| b']) expect(read({ dep_formula }).dependencies).to.eql([]);
  });
});

describe('UCL', () => {
  it('is read in each of its spellings, and refused with the line of a fault', () => {
    const pairs = [['a-b', { pairs: [['url', 'x://${ABI}/y']] }]];
    for (const text of ['a-b: { url: "x://${ABI}/y", } # c', '/* c */ a-b {\r\n url = x://${ABI}/y;\r\n}'])
      expect(parseUcl(text)).to.eql({ pairs });
    expect(parseUcl('{"a-b":{"url":"x:\\/\\/${ABI}/y"}}')).to.eql({ pairs });
    for (const text of ['\na {', '\n.include "x"', '\na: [', '\na: "x'])
      expect(() => parseUcl(text)).to.throw('line 2');
  });
});

describe("installing FreeBSD's packages", () => {
  const widget = (version, soname) => makePkg('widget', version, { shlibs_provided: [soname] });
  const needing = { shlibs_required: ['libwidget.so.2', 'libc.so.7'] };

  it('takes the version that has the library, with or without a dependency on it', async () => {
    const app = makePkg('app', '1', { ...needing, deps: { widget: { version: '2' } } });
    const clibs = makePkg('clibs', '1', { shlibs_provided: ['libc.so.7'] });
    const libraries = [widget('2', 'libwidget.so.2'), widget('3', 'libwidget.so.3'), clibs];
    const store = await storeWith(app, makePkg('_bare', '1', needing), ...libraries);
    for (const name of ['app', '_bare'])
      expect(versionsOf(await store.json('install', name, '--env', 'e' + name))).to.eql([`${name} 1`, 'widget 2']);
    await store.ok('log', 'verify', '--full');
  });

  it('shows the messages that are due as text, and names a library that nothing provides', async () => {
    const messages = [
      { message: 'hello\n\u001b[2J', type: 'install' },
      { message: 'from before 2', type: 'upgrade', maximum_version: '2' },
      { message: 'from after 1', type: 'upgrade', minimum_version: '1' },
      { message: 'goodbye', type: 'remove' },
    ];
    const store = await storeWith(...['1', '2'].map((version) => makePkg('app', version, { ...needing, messages })));
    const said = (...args) => store.spawned.ok(...args, '--env', 'dev').stderr;
    const due = (text) => messages.filter(({ message }) => text.includes(`| ${message.split('\n')[0]}`));
    const first = said('install', 'app@1');
    expect(first).to.include('app needs libwidget.so.2, which').and.not.include('\u001b');
    expect([first, said('install', 'app@2'), said('remove', 'app')].map(due)).to.eql(
      [0, 1, 3].map((at) => [messages[at]]),
    );
  });

  it('keeps links below /usr/local and live copies of samples, and leaves out links into the base system', async () => {
    const files = {
      'bin/tool': '-> /usr/local/bin/other',
      'etc/a.conf.sample': 'a',
      'share/b.dist': 'b',
      ...{ 'lib/z': '-> /usr/lib/libz.so', 'lib/y': '-> ../../lib/libz.so', 'lib/x': '-> /usr/local/../../etc/passwd' },
      'lib/w': '-> ../../../../../usr/local/bin/other',
    };
    const scripts = ['-- args: etc/a.conf.sample\n', '-- args: share/b.dist etc/b/b.conf\nsample_file = 1'];
    const app = makePkg('app', '1', { lua_scripts: { 'post-install': scripts } }, files);
    const store = await storeWith(makePkg('other', '1', {}, { 'bin/other': 'other' }));
    const { stderr } = store.spawned.ok('import', app.path, '--allow-unsigned');
    await store.ok('install', 'app', 'other', '--env', 'dev');
    const local = (path) => store.path('env/dev/usr/local', path);
    expect(readlinkSync(local('bin/tool'))).to.equal('other');
    const texts = ['bin/tool', 'etc/a.conf', 'etc/b/b.conf'].map((path) => readFileSync(local(path), 'utf8'));
    expect(texts).to.eql(['other', 'a', 'b']);
    for (const path of ['lib/z', 'lib/y', 'lib/x', 'lib/w']) {
      expect(lstatSync(local(path), { throwIfNoEntry: false })).to.equal(undefined);
      expect(stderr).to.include(`usr/local/${path} ${files[path]}`);
    }
  });

  it('never takes another architecture, and never mixes platforms', async function () {
    if (process.platform !== 'linux') this.skip();
    const native = (name) =>
      writeFiles(scratch(), { 'manifest.yaml': `name: ${name}\nversion: 1\nplatform: linux/all\n`, 'root/n': '' });
    const store = await storeWith(
      ...[makePkg('multi', '2', { abi: 'FreeBSD:14:powerpc' }), makePkg('multi', '1'), makePkg('both', '2')],
      ...[makePkg('old', '1', { abi: ABI.replace('14', '13') }), native('both'), native('linux')],
    );
    const install = async (env, ...names) => versionsOf(await store.json('install', ...names, '--env', env));
    expect(await install('a', 'both')).to.eql(['both 1']);
    await store.fails(1, 'no_solution', 'install', 'multi', '--env', 'a');
    expect(await install('b', 'multi')).to.eql(['multi 1']);
    expect(await install('b', 'both')).to.eql(['both 2', 'multi 1']);
    expect((await store.fails(1, 'no_solution', 'install', 'linux', '--env', 'b')).message).to.include(
      'the other packages',
    );
    for (const other of ['old', 'linux']) await store.fails(1, 'no_solution', 'install', 'multi', other, '--env', 'c');
  });
});

describe("a package from the security model's own implementation", () => {
  it('imports with its origin, and its flat provenance counts as unsigned', async () => {
    const folder = writeFiles(scratch(), {
      'manifest.yaml': 'name: mine\nversion: 1.0.0\norigin: misc/mine\n',
      'provenance.yaml': 'build_time: 1700000000\nbuilder: host.example.org\ncompiler: clang\n',
      'root/bin/x': '',
    });
    const store = await storeWith(folder);
    expect((await store.json('show', 'mine'))[0].origin).to.equal('misc/mine');
    const { findings, packages } = (await store.run('verify-provenance', 'mine')).json;
    expect(findings.map(({ code }) => code)).to.eql(['provenance_unsigned']);
    expect(packages[0].provenance).to.eql({ builder: 'host.example.org', built_at: '2023-11-14T22:13:20.000Z' });

    const strict = await QuickStore.create();
    writeFileSync(strict.path('etc/policy.yaml'), 'provenance: {require_signature: true}\n');
    await strict.fails(3, 'provenance_unsigned', 'import', folder, '--allow-unsigned');
    writeFileSync(join(folder, 'provenance.yaml'), 'builder: host.example.org\nsignature: {}\n');
    await strict.fails(3, 'provenance_malformed', 'import', folder, '--allow-unsigned');
  });
});
