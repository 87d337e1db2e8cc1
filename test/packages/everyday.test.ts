import { chmodSync, linkSync, readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';

import { expect } from 'chai';

import { parseListing } from '../../src/packages/listing.js';
import { checkTrees } from '../../src/store/files/check-trees.js';
import { linkTree } from '../../src/store/files/link-tree.js';
import { writeArchive } from '../../src/store/files/write-archive.js';
import { silentReporter } from '../../src/system/reporter.js';
import { MiB } from '../../src/system/sizes.js';
import { rejectionOf } from '../support/errors.js';
import { findTool, requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { listingOf, makePackage, makeTree, member, packageTar, pax, run, saved, stage } from './support.js';

const ODD_NAMES = [
  ...['with space', 'new\nline', 'tab\t', 'caf\u00e9', 'cafe\u0301', '\u{1f4e6}', '\ufffd', '\ufeffmark'],
  ...['-rf', '__proto__', 'constructor', 'back\\slash', '\\040', '#=*?[]', '...', 'manifest.yaml', 'root'],
];
const FITS_USTAR = [
  ...ODD_NAMES.map((name) => [name, name]),
  [`${'long/'.repeat(24)}name`, 'past 100 bytes'],
  ['bin/run', '#!/bin/sh\n'],
  ['bin/alias', { link: '../with space' }],
  ['empty-file', ''],
  ['empty-folder', null],
  ['locked/inner', 'x'.repeat(512)],
];
const NEEDS_EXTENSIONS = [
  [`${'n'.repeat(120)}\n9 path=x/${'é'.repeat(120)}`, 'long and odd'],
  [`${'p'.repeat(93)}/cut-at-a-slash`, 'x'],
  ['far', { link: `${'t'.repeat(150)}\n` }],
];

function everydayPackage(files) {
  const source = makePackage(files);
  linkSync(join(source, 'root/bin/run'), join(source, 'root/bin/same'));
  chmodSync(join(source, 'root/locked'), 0o555);
  return source;
}

const PYTHON = `
import os, sys, tarfile
out, form, order = sys.argv[1:]
names = [os.path.join(top, name) for top, folders, files in os.walk('.') for name in folders + files]
if order == 'folders last': names.sort(key=os.path.isdir)
if order == 'folders missing': names = [n for n in names if not (os.path.isdir(n) and os.listdir(n))]
if order == 'all twice': names *= 2
with tarfile.open(out, 'w', format=getattr(tarfile, form)) as archive:
    for name in names: archive.add(name, recursive=False)`;

describe('everyday archives', () => {
  const sources = {};
  before(async () => {
    for (const [kind, files] of Object.entries({ ustar: FITS_USTAR, all: [...FITS_USTAR, ...NEEDS_EXTENSIONS] })) {
      const directory = everydayPackage(files);
      sources[kind] = { directory, listing: await listingOf(directory) };
    }
  });

  async function expectSame(kind, make) {
    const { directory, listing } = sources[kind];
    const archive = join(scratch(), 'package.bin');
    make(archive, directory);
    const staged = await stage(archive);
    expect(Buffer.from(staged.documents.listing).toString()).to.equal(listing);
    expect(await listingOf(staged.directory)).to.equal(listing);
    expect(staged.warnings).to.eql([]);
  }

  const LAYOUTS = {
    'with ./': (directory) => ['-C', directory, '.'],
    'without ./': (directory) => ['-C', directory, 'root', 'manifest.yaml'],
    'in a folder': (directory) => ['-C', dirname(directory), 'demo'],
    'with files twice': (directory) => ['-C', directory, '.', 'root/empty-file', 'root/bin', 'manifest.yaml'],
  };
  for (const [program, formats] of Object.entries({
    tar: ['ustar', 'pax', 'gnu', 'oldgnu'],
    bsdtar: ['ustar', 'pax', 'paxr', 'gnutar'],
  })) {
    for (const format of formats) {
      for (const [layout, args] of Object.entries(LAYOUTS)) {
        it(`reads ${program}'s ${format} ${layout}`, async function () {
          requires(this, program);
          if (program === 'tar' && process.platform !== 'linux') return requires(this, 'GNU tar');
          await expectSame(format === 'ustar' ? 'ustar' : 'all', (archive, directory) =>
            run(program, [`--format=${format}`, '-cf', archive, ...args(directory)]),
          );
        });
      }
    }
  }

  for (const form of ['USTAR_FORMAT', 'PAX_FORMAT', 'GNU_FORMAT']) {
    for (const order of ['folders last', 'folders missing', 'all twice']) {
      it(`reads Python's ${form} with ${order}`, async function () {
        requires(this, 'python3');
        await expectSame(form === 'USTAR_FORMAT' ? 'ustar' : 'all', (archive, cwd) =>
          run('python3', ['-c', PYTHON, archive, form, order], { cwd }),
        );
      });
    }
  }

  for (const program of ['gzip', 'xz', 'bzip2', 'zstd']) {
    it(`tells ${program} by its bytes, also in two streams`, async function () {
      requires(this, program);
      await expectSame('all', (archive, directory) => {
        const plain = run('tar', ['-cf', '-', '-C', directory, '.']);
        const halves = [plain.subarray(0, 5000), plain.subarray(5000)];
        writeFileSync(archive, Buffer.concat(halves.map((input) => run(program, ['-c'], { input }))));
      });
    });
  }

  for (const command of [['tar', '-S', '--format=gnu'], ['tar', '-S', '--format=pax'], ['bsdtar']]) {
    it(`reads a sparse file from ${command.join(' ')}`, async function () {
      requires(this, command[0], 'python3');
      const source = makePackage({ holes: '', hole: '' });
      const script = "f = open('holes', 'r+b')\nfor n in range(1, 60): f.seek(n * 32768); f.write(b'data')";
      run('python3', ['-c', script], { cwd: join(source, 'root') });
      for (const name of ['holes', 'hole']) truncateSync(join(source, 'root', name), 3 * MiB);
      const archive = saved(run(command[0], [...command.slice(1), '-cf', '-', '-C', source, '.'], { maxBuffer: 1e8 }));
      expect(await listingOf(archive)).to.equal(await listingOf(source));
    });
  }

  it('reads a package whose enclosing folder is called root', async () => {
    const source = makePackage({ a: 'x' }, join(scratch(), 'root'));
    const archive = saved(run('tar', ['-cf', '-', '-C', dirname(source), 'root']));
    expect(await listingOf(archive)).to.equal(await listingOf(source));
  });

  it("reads git's global header, and gzip padded to a block", async () => {
    const bytes = gzipSync(Buffer.concat([pax({ comment: 'abc' }, 'g'), packageTar(member('root/a', { data: 'x' }))]));
    const archive = saved(Buffer.concat([bytes, Buffer.alloc(10240 - bytes.length)]));
    expect(await listingOf(archive)).to.equal(await listingOf(makePackage({ a: 'x' })));
  });

  it('leaves out what lies beside root, drops setuid, and says so', async () => {
    const source = makeTree({ 'README.md': 'hello' }, makePackage({ su: '#!', tmp: null }));
    chmodSync(join(source, 'root/su'), 0o4711);
    chmodSync(join(source, 'root/tmp'), 0o1777);
    for (const form of [source, saved(run('tar', ['-cf', '-', '-C', source, '.']))]) {
      const { directory, warnings } = await stage(form);
      expect(readdirSync(directory)).to.eql(['manifest.yaml', 'root']);
      for (const name of ['su', 'tmp']) expect(statSync(join(directory, 'root', name)).mode & 0o7777).to.equal(0o555);
      for (const name of ['su', 'tmp', 'README.md']) expect(warnings.join()).to.include(name);
    }
  });

  it('stages and links every odd name, as mtree confirms, whatever the umask', async function () {
    requires(this, 'mtree');
    const umask = process.umask(0o077);
    const environment = scratch();
    const { directory, documents } = await stage(sources.all.directory);
    const entries = parseListing(documents.listing);
    const from = join(directory, 'root');
    await linkTree(
      environment,
      entries.map((entry) => ({ entry, from })),
      [],
      silentReporter,
    );
    process.umask(umask);
    chmodSync(environment, 0o555);
    for (const top of [from, environment]) {
      expect(readdirSync(top)).to.include.members(ODD_NAMES);
      expect(run(findTool('mtree'), ['-f', saved(documents.listing), '-p', top]).toString()).to.equal('');
      expect(await checkTrees([{ directory: top, entries }], silentReporter)).to.eql([[]]);
    }
  });

  for (const [suffix, program] of Object.entries({ tar: 'tar', tgz: 'gzip', txz: 'xz', tbz: 'bzip2', tzst: 'zstd' })) {
    it(`writes the same .${suffix} each time, and tar and bsdtar unpack it`, async function () {
      requires(this, program, 'bsdtar');
      const outputs = [];
      for (const source of [sources.all.directory, everydayPackage([...NEEDS_EXTENSIONS, ...FITS_USTAR])]) {
        const { directory, documents } = await stage(source);
        outputs.push(join(scratch(), `a.${suffix}`));
        await writeArchive(directory, parseListing(documents.listing), documents, outputs.at(-1));
      }
      expect(readFileSync(outputs[0]).equals(readFileSync(outputs[1]))).to.equal(true);
      if (suffix !== 'tar') run(program, ['-t', outputs[0]]);
      expect(await listingOf(outputs[0])).to.equal(sources.all.listing);
      const unpacked = scratch();
      run('tar', ['-xf', outputs[0], '-C', unpacked]);
      expect(await listingOf(unpacked)).to.equal(sources.all.listing);
      expect(run('bsdtar', ['-xOf', outputs[0], 'root/with space']).toString()).to.equal('with space');
    });

    it(`writes no .${suffix} of a file that differs from its entry`, async function () {
      requires(this, program);
      const source = makePackage({ a: 'one' });
      const { documents } = await stage(source);
      writeFileSync(join(source, 'root/a'), 'two');
      const output = scratch();
      const writing = writeArchive(source, parseListing(documents.listing), documents, `${output}/a.${suffix}`);
      expect((await rejectionOf(writing)).code).to.equal('source_changed');
      expect(readdirSync(output)).to.eql([]);
    });
  }
});
