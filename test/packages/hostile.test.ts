import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, readdirSync, renameSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';

import { expect } from 'chai';

import { copyFiles } from '../../src/store/files/copy-files.js';
import { assertUnchanged, filesOf, scanDirectory } from '../../src/store/files/read-directory.js';
import { SourceFolder } from '../../src/store/files/source-folder.js';
import { GiB, MiB } from '../../src/system/sizes.js';
import { failureOf } from '../support/errors.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import {
  expectRefusal,
  folder,
  hardlink,
  listingOf,
  makePackage,
  makeTree,
  MANIFEST,
  member,
  packageTar,
  pax,
  run,
  saved,
  symlink,
  tar,
} from './support.js';

const file = (name, data = 'x') => member(name, { data });
const longName = (name) => member('././@LongLink', { type: 'L', data: `${name}\0` });
const sparse = (size, map, data = '') => [
  pax({ 'GNU.sparse.major': 1, 'GNU.sparse.minor': 0, 'GNU.sparse.name': 'root/s', 'GNU.sparse.realsize': size }),
  file('root/GNUSparseFile.0/s', map.padEnd(512, '\0') + data),
];
const chain = (length) => Array.from({ length }, (_, index) => [`l${index}`, { link: `l${index + 1}` }]);

const LINKS = {
  'an absolute link': ['unsafe_link', { a: { link: '/etc/passwd' } }],
  'a link above the root': ['unsafe_link', { 'd/a': { link: '../../x' } }],
  'a link to the manifest': ['unsafe_link', { a: { link: '../manifest.yaml' } }],
  'a link that leaves and comes back': ['unsafe_link', { a: { link: '../root/b' }, b: 'x' }],
  'a chain that only looks inside': ['unsafe_link', { a: { link: '.' }, b: { link: 'a/..' } }],
  'that chain in the other order': ['unsafe_link', { z: { link: '.' }, b: { link: 'z/..' } }],
  'a chain through a deep folder': ['unsafe_link', { 'd/e/up': { link: '../..' }, b: { link: 'd/e/up/../x' } }],
  'a dangling link that climbs out': ['unsafe_link', { a: { link: 'missing/../../x' } }],
  'a chain behind a missing folder': ['unsafe_link', { a: { link: '.' }, b: { link: 'missing/../a/..' } }],
  'a link to itself': ['link_loop', { a: { link: 'a' } }],
  'a loop of two': ['link_loop', { a: { link: 'b' }, b: { link: 'a/x' } }],
  'a chain of 41': ['link_loop', Object.fromEntries(chain(41))],
};

const MEMBERS = {
  'a name with ..': ['unsafe_path', 3, file('../evil')],
  'a name that climbs out of root': ['unsafe_path', 3, file('root/../../../evil')],
  'a .. that stays inside': ['unsafe_path', 3, file('root/a/../b')],
  'a folder called ..': ['unsafe_path', 3, folder('root/../')],
  'an absolute name': ['unsafe_path', 3, file('/nonexistent/evil')],
  'a pax name with ..': ['unsafe_path', 3, pax({ path: 'root/../../evil' }), file('root/ok')],
  'a GNU long name with ..': ['unsafe_path', 3, longName('root/../../evil'), file('root/ok')],
  'a NUL in a header': ['unsafe_path', 3, file('root/a\0b')],
  'a NUL in a pax name': ['unsafe_path', 3, pax({ path: 'root/a\0b' }), file('root/ok')],
  'a NUL in a GNU long name': ['unsafe_path', 3, longName('root/a\0b'), file('root/ok')],
  'a file with no name': ['unsafe_path', 3, file('.')],
  'a file through an earlier link': ['unsafe_path', 3, symlink('root/a', '../../..'), file('root/a/evil')],
  'a file through a harmless link': ['unsafe_path', 3, folder('root/d'), symlink('root/a', 'd'), file('root/a/f')],
  'a file under a file': ['unsafe_path', 3, file('root/a'), file('root/a/b')],
  'a hard link to an absolute path': ['unsafe_path', 3, hardlink('root/a', '/etc/passwd')],
  'a hard link with ..': ['unsafe_path', 3, hardlink('root/a', '../../x')],
  'a hard link to nothing': ['unsafe_link', 3, hardlink('root/a', 'root/later')],
  'a hard link to a folder': ['unsafe_link', 3, hardlink('root/a', 'root')],
  'a hard link through a link': ['unsafe_link', 3, symlink('root/a', '/etc'), hardlink('root/b', 'root/a/passwd')],
  'a hard link that moves a link up': ['unsafe_link', 3, symlink('root/d/a', '..'), hardlink('root/b', 'root/d/a')],
  'a link with no target': ['unsafe_link', 3, symlink('root/a', '')],
  'a NUL in a target': ['unsafe_link', 3, pax({ linkpath: '..\0/a' }), symlink('root/a', 'x')],
  'a link beside root': ['unsafe_link', 3, symlink('other', '/etc')],
  'a document that is a link': ['unsafe_link', 3, symlink('deps.yaml', '/etc/passwd')],
  'a file twice': ['duplicate_entry', 3, file('root/a', '1'), file('./root//a', '2')],
  'a file twice, once executable': ['duplicate_entry', 3, file('root/a'), member('root/a', { data: 'x', mode: 0o755 })],
  'a second manifest': ['duplicate_entry', 3, file('manifest.yaml', 'name: other\nversion: 2\n')],
  'a file over a link': ['duplicate_entry', 3, symlink('root/a', '../../../evil'), file('root/a')],
  'a link over a folder': ['duplicate_entry', 3, file('root/a/b'), symlink('root/a', '.')],
  'a link twice': ['duplicate_entry', 3, symlink('root/a', 'b'), symlink('root/a', 'c')],
  'a character device': ['special_file', 3, member('root/a', { type: '3' })],
  'a block device': ['special_file', 3, member('root/a', { type: '4' })],
  'a FIFO': ['special_file', 3, member('root/a', { type: '6' })],
  'a FIFO beside root': ['special_file', 3, member('a', { type: '6' })],
  'an unknown type': ['special_file', 3, member('root/a', { type: 'M' })],
  'a name that is not UTF-8': ['invalid_file_name', 2, file(Buffer.from('root/caf\xe9', 'latin1'))],
  'a folder with contents': ['invalid_archive', 2, member('root/d', { type: '5', data: file('root/hidden') })],
  'two names for one member': ['invalid_archive', 2, pax({ path: 'root/a' }), longName('root/b'), file('root/c')],
  'a global name': ['invalid_archive', 2, pax({ path: 'root/a' }, 'g'), file('root/b')],
  'a pax record of length 0': ['invalid_archive', 2, member('x', { type: 'x', data: '0 a=b\n' }), file('root/a')],
  'a negative size': ['invalid_archive', 2, pax({ size: -512 }), file('root/a')],
  'endless pax headers': ['invalid_archive', 2, Array(9).fill(pax({ comment: 'x' })), file('root/a')],
  'a pax header with no file': ['invalid_archive', 2, pax({ path: 'root/a' })],
  'members after the end': ['invalid_archive', 2, Buffer.alloc(1024), file('root/hidden')],
  'a sparse extent past the end': ['invalid_archive', 2, sparse(10, '1\n8\n4\n', 'abcd')],
  'sparse extents that overlap': ['invalid_archive', 2, sparse(10, '2\n0\n2\n1\n2\n', 'abcd')],
  'a sparse terabyte': ['package_too_large', 5, sparse(1024 * GiB, '0\n')],
  'a header that promises an exabyte': ['package_too_large', 5, member('root/a', { size: 2 ** 60 })],
  'a huge file beside root': ['package_too_large', 5, member('notes', { size: 11 * GiB })],
  'a huge repeat': ['package_too_large', 5, file('root/a'), member('root/a', { size: 11 * GiB })],
  'a huge pax header': ['package_too_large', 5, member('x', { type: 'x', size: GiB })],
  'a huge signature.yaml': ['manifest_too_large', 5, member('signature.yaml', { size: GiB })],
  'a name no file system takes': ['path_too_long', 5, pax({ path: `root/${'n'.repeat(256)}` }), file('root/a')],
};

describe('hostile archives', () => {
  for (const [name, [code, exit, ...members]] of Object.entries(MEMBERS))
    it(`refuses ${name}`, () => expectRefusal(saved(packageTar(...members)), code, exit));

  for (const [name, [code, files]] of Object.entries(LINKS)) {
    const members = Object.entries(files).map(([path, { link }]) =>
      typeof link === 'string' ? symlink(`root/${path}`, link) : file(`root/${path}`),
    );
    it(`refuses ${name}`, () => expectRefusal(saved(packageTar(members)), code, 3));
  }

  const manifest = (folder) => file(`${folder}manifest.yaml`, MANIFEST);
  const whole = packageTar(file('root/a', 'x'.repeat(2000)));
  for (const [name, [code, exit, bytes]] of Object.entries({
    'root as a link': ['unsafe_link', 3, tar(manifest(''), symlink('root', '/etc'))],
    'no manifest': ['invalid_package', 2, tar(file('root/a'))],
    'no root': ['invalid_package', 2, tar(manifest(''))],
    'two packages': ['invalid_package', 2, tar(manifest('a/'), folder('a/root'), manifest('b/'), folder('b/root'))],
    'an empty file': ['invalid_archive', 2, Buffer.alloc(0)],
    'a page of HTML': ['invalid_archive', 2, Buffer.from('<html>404</html>'.repeat(100))],
    'a changed header': ['invalid_archive', 2, Buffer.from(whole).fill('n', 0, 1)],
    'gzip inside gzip': ['invalid_archive', 2, gzipSync(gzipSync(whole))],
    'a bomb of padding': ['package_too_large', 5, gzipSync(Buffer.concat([whole, Buffer.alloc(17 * MiB)]))],
  }))
    it(`refuses ${name}`, () => expectRefusal(saved(bytes), code, exit));

  it('refuses a tar cut anywhere before its end marker, between members too', async () => {
    for (let length = 256; length < whole.length - 512; length += 256)
      await expectRefusal(saved(whole.subarray(0, length)), 'invalid_archive', 2);
  });

  for (const program of ['gzip', 'xz', 'bzip2', 'zstd']) {
    it(`refuses ${program} data that is cut off or has a wrong checksum`, async function () {
      requires(this, program);
      const bytes = run(program, ['-c'], { input: whole });
      const altered = Buffer.from(bytes);
      altered[bytes.length - 3] ^= 1;
      for (const damaged of [bytes.subarray(0, -1), bytes.subarray(0, bytes.length >> 1), altered])
        await expectRefusal(saved(damaged), 'invalid_archive', 2);
    });

    it(`stops a ${program} bomb at its header`, async function () {
      requires(this, program);
      const start = packageTar(member('root/bomb', { size: 11 * GiB }), Buffer.alloc(4 * MiB));
      await expectRefusal(saved(run(program, ['-1c'], { input: start })), 'package_too_large', 5);
    });
  }

  it('refuses a zstd frame that asks for 2 GiB of memory', async function () {
    requires(this, 'zstd');
    await expectRefusal(saved(run('zstd', ['-c', '--long=31'], { input: whole })), 'invalid_archive', 2);
  });
});

describe('hostile folders', () => {
  for (const [name, [code, files]] of Object.entries(LINKS))
    it(`refuses ${name}`, () => expectRefusal(makePackage(files), code, 3));

  it('takes a chain of 40, a dangling link and a link to the top', async () => {
    const files = [...chain(40), ['d/top', { link: '..' }], ['d/again', { link: 'top/d/top/x' }]];
    expect((await listingOf(makePackage(files))).match(/type=link/g)).to.have.length(42);
  });

  for (const path of ['root/pipe', 'deps.yaml']) {
    it(`refuses a FIFO at ${path} without waiting`, async () => {
      const source = makePackage();
      run('mkfifo', [join(source, path)]);
      await expectRefusal(source, 'special_file', 3);
    });
  }

  it('refuses a FIFO as the source without waiting', async () => {
    const source = join(scratch(), 'pipe');
    run('mkfifo', [source]);
    await expectRefusal(source, 'not_a_file', 2);
  });

  for (const name of ['root', 'manifest.yaml']) {
    it(`refuses ${name} as a link`, async () => {
      const source = makePackage();
      renameSync(join(source, name), join(source, 'real'));
      symlinkSync('real', join(source, name));
      await expectRefusal(source, 'unsafe_link', 3);
    });
  }

  it('refuses a name that is not UTF-8, and names it', async () => {
    const source = makePackage({ d: null });
    writeFileSync(Buffer.concat([Buffer.from(`${source}/root/d/caf`), Buffer.from([0xe9])]), '');
    expect((await expectRefusal(source, 'invalid_file_name', 2)).message).to.include('d/caf\\351');
  });
});

describe('a source that changes while it is read', () => {
  const replace = (path, make) => {
    renameSync(path, join(scratch(), 'old'));
    make(path);
  };
  const swaps = {
    'a file becomes a link': (root, other) => replace(`${root}/d/f`, (at) => symlinkSync(`${other}/d/f`, at)),
    'a file becomes a FIFO': (root) => replace(`${root}/d/f`, (at) => run('mkfifo', [at])),
    'a folder becomes a link': (root, other) => replace(`${root}/d`, (at) => symlinkSync(`${other}/d`, at)),
    'a folder becomes a FIFO': (root) => replace(`${root}/d`, (at) => run('mkfifo', [at])),
    'root becomes a link': (root, other) => replace(root, (at) => symlinkSync(other, at)),
    'a file grows': (root) => appendFileSync(`${root}/d/f`, 'more'),
    'a file shrinks': (root) => truncateSync(`${root}/d/f`, 1),
    'a file goes': (root) => rmSync(`${root}/d/f`),
  };
  for (const [name, swap] of Object.entries(swaps)) {
    it(`is refused when ${name}`, () => {
      const source = makePackage({ 'd/f': 'public' });
      const files = [...filesOf(scanDirectory(source, undefined), undefined)].map(([file]) => file);
      swap(join(source, 'root'), makeTree({ 'd/f': 'secret' }));
      expect(failureOf(() => copyFiles.run(files, () => undefined))).to.include({ code: 'source_changed', exit: 3 });
    });
  }

  it('is refused when a file is added', () => {
    const source = makePackage({ d: null });
    run('sleep', ['0.02']);
    const survey = scanDirectory(source, undefined);
    writeFileSync(join(source, 'root/d/new'), '');
    expect(failureOf(() => assertUnchanged(survey)).code).to.equal('source_changed');
  });

  it('keeps to the open folder, and opens no link or FIFO in it', function () {
    requires(this, '/proc/self/fd');
    const top = makeTree({ 'd/own': '', 'd/link': { link: 'own' }, 'd/up': { link: '.' } });
    run('mkfifo', [`${top}/d/pipe`]);
    const open = SourceFolder.open(`${top}/d`);
    replace(`${top}/d`, (at) => symlinkSync(makeTree({ secret: '' }), at));
    expect(open.at('.', readdirSync)).to.have.members(['own', 'link', 'up', 'pipe']);
    for (const name of ['link', 'pipe']) expect(failureOf(() => open.openFile(name)).code).to.equal('source_changed');
    expect(failureOf(() => open.openFolder('up')).code).to.equal('source_changed');
    open.close();
  });

  it('never gives the contents of another folder while a process keeps swapping one in', async () => {
    const source = makePackage({ 'd/f': 'public' });
    const secret = makeTree({ f: 'secret' });
    const secretHash = /sha256=\w+/.exec(await listingOf(makePackage({ f: 'secret' })))[0];
    const script = `const fs = require('fs'), [d, aside, link] = process.argv.slice(1); console.log();
      for (;;) for (const [a, b] of [[d, aside], [link, d], [d, link], [aside, d]]) fs.renameSync(a, b);`;
    const spare = makeTree({ link: { link: secret } });
    const swapper = spawn(process.execPath, ['-e', script, `${source}/root/d`, `${spare}/aside`, `${spare}/link`]);
    try {
      await once(swapper.stdout, 'data');
      for (let round = 0; round < 500; round++) {
        const outcome = await listingOf(source).catch((error) => error);
        if (typeof outcome === 'string') expect(outcome).not.to.include(secretHash);
        else expect(outcome.exit, outcome.stack).to.equal(3);
      }
    } finally {
      swapper.kill('SIGKILL');
      await once(swapper, 'close');
    }
  });
});
