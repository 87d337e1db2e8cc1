import * as fs from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { parseListing } from '../../src/packages/listing.js';
import { runTask } from '../../src/store/files/batches.js';
import { checkFiles } from '../../src/store/files/check-files.js';
import { checkTrees } from '../../src/store/files/check-trees.js';
import { pathBytes } from '../../src/store/files/differences.js';
import { linkTree } from '../../src/store/files/link-tree.js';
import { removeTree } from '../../src/store/files/remove-tree.js';
import { stagePackages } from '../../src/store/files/stage-packages.js';
import { syncTrees, withEarlyFlush } from '../../src/store/files/sync-trees.js';
import { silentReporter } from '../../src/system/reporter.js';
import { MiB } from '../../src/system/sizes.js';
import { BIN, cleanEnvironment } from '../support/cli.js';
import { rejectionOf } from '../support/errors.js';
import { requires, skipBecause } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { overwrite, TestStore } from '../support/store.js';
import { listingOf, makePackage, makeTree, member, packageTar, run, saved, stage } from './support.js';

const FILES = { 'd/f': 'one', 'd/l': { link: 'f' }, run: '#!' };
/** Enough to be shared among worker threads. */
const MANY = Array.from({ length: 1700 }, (_, index) => [`d${index % 7}/${index}`, `file ${index}`]);

async function stored(files) {
  const { directory, documents } = await stage(makePackage(files));
  return { directory: join(directory, 'root'), entries: parseListing(documents.listing) };
}

async function check(tree) {
  const [differences] = await checkTrees([tree], silentReporter);
  return differences.map(({ code, path }) => `${code} ${path}`);
}

function link({ directory, entries }, destination = scratch()) {
  const items = entries.map((entry) => ({ entry, from: directory }));
  return linkTree(destination, items, [], silentReporter).then(() => destination);
}

describe('checking a tree', () => {
  const replace = (path, make) => {
    removeTree(path);
    make(path);
  };
  for (const [name, [change, ...expected]] of Object.entries({
    nothing: [() => undefined],
    'contents of the same size and time': [
      (top) => {
        const { atime, mtime } = fs.statSync(`${top}/d/f`);
        overwrite(`${top}/d/f`, 'two');
        fs.utimesSync(`${top}/d/f`, atime, mtime);
      },
      'file_changed d/f',
    ],
    'added bytes': [(top) => overwrite(`${top}/d/f`, 'one!'), 'file_changed d/f'],
    setuid: [(top) => fs.chmodSync(`${top}/run`, 0o4555), 'mode_changed run'],
    'contents and mode': [(top) => overwrite(`${top}/d/f`, '', 0o666), 'file_changed d/f', 'mode_changed d/f'],
    'a new target': [(top) => replace(`${top}/d/l`, (at) => fs.symlinkSync('..', at)), 'link_changed d/l'],
    'a FIFO for a file': [(top) => replace(`${top}/d/f`, (at) => run('mkfifo', [at])), 'type_changed d/f'],
    'a file for a link': [(top) => replace(`${top}/d/l`, (at) => fs.writeFileSync(at, 'one')), 'type_changed d/l'],
    'a link to a true copy of a folder': [
      (top) => replace(`${top}/d`, (at) => fs.symlinkSync(`${makeTree(FILES)}/d`, at)),
      ...['type_changed d', 'file_missing d/f', 'file_missing d/l'],
    ],
    'a missing file': [(top) => fs.rmSync(`${top}/run`), 'file_missing run'],
    'extra names': [(top) => makeTree({ 'x/y': '', 'd/z': '' }, top), 'file_extra d/z', 'file_extra x'],
  })) {
    it(`finds ${name}`, async () => {
      const tree = await stored(FILES);
      const setFolders = (mode) => run('find', [tree.directory, '-type', 'd', '-exec', 'chmod', mode, '{}', '+']);
      setFolders('755');
      change(tree.directory);
      setFolders('555');
      expect(await check(tree)).to.eql(expected);
    });
  }

  it('finds writable folders, another owner, and a tree that is gone', async () => {
    const tree = await stored(FILES);
    const owned = await check({ ...tree, owner: process.geteuid() + 1 });
    expect(owned).to.eql(['.', 'd', 'd/f', 'd/l', 'run'].map((path) => `owner_changed ${path}`));
    for (const path of ['.', 'd']) fs.chmodSync(join(tree.directory, path), 0o755);
    expect(await check({ ...tree, owner: process.geteuid() })).to.eql(['mode_changed .', 'mode_changed d']);
    removeTree(tree.directory);
    expect(await check(tree)).to.include.members(['file_missing .', 'file_missing d/f']);
  });

  it('spares the hashing only of a hard link to the twin that it is given', async () => {
    const [tree, other] = [await stored(FILES), await stored(FILES)];
    overwrite(`${tree.directory}/d/f`, 'two', 0o666);
    const withTwinsIn = ({ directory }) => check({ ...tree, twinOf: (path) => join(directory, path) });
    expect(await withTwinsIn(other)).to.eql(['file_changed d/f', 'mode_changed d/f']);
    expect(await withTwinsIn(tree)).to.eql(['mode_changed d/f']);
  });

  it('tells a name that is not UTF-8 from the one that it decodes to', async () => {
    const tree = await stored({ '\ufffd': 'x' });
    fs.chmodSync(tree.directory, 0o755);
    fs.writeFileSync(Buffer.concat([Buffer.from(`${tree.directory}/`), Buffer.from([0xff])]), 'x');
    fs.chmodSync(tree.directory, 0o555);
    const [differences] = await checkTrees([tree], silentReporter);
    expect(differences.map(({ code, path }) => [code, ...pathBytes(path)])).to.eql([['file_extra', 0xff]]);
  });
});

describe('a large tree, in worker threads', () => {
  let tree;
  before(async () => {
    tree = await stored([...MANY, ['exact', Buffer.alloc(MiB, 1)], ['large', Buffer.alloc(2 * MiB + 1, 2)]]);
  });

  it('is copied with the hashes that another program finds', function () {
    requires(this, 'sha256sum');
    const files = tree.entries.filter(({ type }) => type === 'file');
    const input = files.map(({ sha256, path }) => `${sha256}  ${path}\n`).join('');
    expect(files).to.have.length(MANY.length + 2);
    run('sha256sum', ['--quiet', '-c', '-'], { cwd: tree.directory, input });
  });

  it('is linked, and each change is found in its own tree', async () => {
    const directory = await link(tree);
    expect(fs.statSync(`${directory}/large`).ino).to.equal(fs.statSync(`${tree.directory}/large`).ino);
    fs.rmSync(`${directory}/large`);
    fs.writeFileSync(`${directory}/large`, Buffer.alloc(2 * MiB + 1, 2).fill(3, 2 * MiB));
    for (const [path, mode] of [
      ['large', 0o444],
      ['.', 0o555],
    ])
      fs.chmodSync(join(directory, path), mode);
    const found = await checkTrees([tree, { ...tree, directory }], silentReporter);
    expect(found.map((differences) => differences.map(({ path }) => path))).to.eql([[], ['large']]);
  });

  it("passes on a worker's failure with its code", async () => {
    expect((await rejectionOf(link({ ...tree, directory: scratch() }))).code).to.equal('ENOENT');
  });

  it('has stopped writing by the time that a later package is refused', async () => {
    const into = scratch();
    const sources = [makePackage(MANY), makeTree({ a: '' })];
    expect((await rejectionOf(stagePackages(sources, into, silentReporter))).code).to.equal('invalid_package');
    const count = () => fs.readdirSync(into, { recursive: true }).length;
    const before = count();
    run('sleep', ['0.2']);
    expect(count()).to.equal(before);
  });
});

describe('batches that the calling thread shares with workers', () => {
  it('are each done once, whether they are sent, kept, claimed back or too long to keep', async () => {
    const tree = { index: 0, directory: scratch() };
    const items = Array.from({ length: 3000 }, (_, index) => ({
      tree,
      path: `${index}`,
      size: index % 999 ? MiB : 1e9,
    }));
    const [here, all] = [[], []];
    const task = { name: checkFiles.name, run: (files) => (here.push(...files), checkFiles.run(files)) };
    const onBatch = (_, findings) => all.push(...findings.map(({ path }) => path));
    await runTask(task, { items, bytesOf: ({ size }) => size, onBatch, onProgress: () => undefined });
    expect(all.sort()).to.eql(items.map(({ path }) => path).sort());
    expect(new Set(here.map(({ size }) => size))).to.eql(new Set([MiB]));
  });
});

describe('several archives, in worker threads', () => {
  const bulky = (size, ...members) => saved(packageTar(member('root/data', { data: Buffer.alloc(size) }), ...members));

  it('come out as each does alone, in the order given', async () => {
    const sources = [bulky(1), bulky(2 * MiB), bulky(MiB)];
    const staged = await stagePackages(sources, scratch(), silentReporter);
    for (const [index, { directory, documents }] of staged.entries()) {
      expect(Buffer.from(documents.listing).toString()).to.equal(await listingOf(sources[index]));
      expect(await check({ directory: `${directory}/root`, entries: parseListing(documents.listing) })).to.eql([]);
    }
  });

  it('are refused for the first bad one, though a later one fails sooner', async () => {
    const sources = [bulky(MiB, member('root/../x')), saved(Buffer.alloc(2 * MiB, 1))];
    const error = await rejectionOf(stagePackages(sources, scratch(), silentReporter));
    expect(error).to.include({ code: 'unsafe_path', exit: 3 });
    expect(error.message).to.include(sources[0]);
  });
});

describe('linking to another file system', () => {
  it('copies', async function () {
    requires(this, '/dev/shm');
    const tree = await stored(FILES);
    if (fs.statSync('/dev/shm').dev === fs.statSync(tree.directory).dev)
      skipBecause(this, 'needs a second file system');
    const directory = fs.mkdtempSync('/dev/shm/axiom-test-');
    try {
      fs.chmodSync(await link(tree, directory), 0o555);
      expect(await check({ ...tree, directory })).to.eql([]);
    } finally {
      removeTree(directory);
    }
  });
});

describe('removing a tree', () => {
  it('counts a linked file only with its last name, and follows no link', async () => {
    const tree = await stored(FILES);
    const environment = await link(tree);
    fs.symlinkSync(tree.directory, join(environment, 'pointer'));
    expect([environment, tree.directory, tree.directory].map((path) => removeTree(path))).to.eql([0, 5, 0]);
    expect(fs.existsSync(tree.directory)).to.equal(false);
  });

  it('reaches deeper than the longest path', () => {
    const top = makeTree({ 'd/f': 'abc' });
    for (let level = 0; level < 25; level++) {
      fs.mkdirSync(`${top}/up`);
      fs.renameSync(`${top}/d`, `${top}/up/${'n'.repeat(200)}`);
      fs.renameSync(`${top}/up`, `${top}/d`);
    }
    expect(removeTree(top)).to.equal(3);
    expect(fs.existsSync(top)).to.equal(false);
  });
});

describe('syncing', () => {
  function syncsOfImport(files) {
    const store = TestStore.create();
    const trace = join(scratch(), 'trace');
    const command = [process.execPath, BIN, 'import', makePackage(files), '--allow-unsigned', '--root', store.root];
    run('strace', ['-fy', '-e', 'trace=fsync,syncfs', '-o', trace, ...command], { env: cleanEnvironment() });
    return fs.readFileSync(trace, 'utf8');
  }

  it('reaches each file and folder of a small package, and the file system for a large one', function () {
    requires(this, 'strace');
    const small = syncsOfImport(FILES);
    for (const path of ['manifest.yaml', 'root', 'root/d', 'root/d/f', 'root/run'])
      expect(small).to.include(`/${path}>`);
    expect(small).not.to.include('syncfs(');
    expect(syncsOfImport(MANY.slice(0, 250))).to.include('syncfs(');
  });

  it('fails if an early flush did, though the writing went well', async function () {
    if (process.platform !== 'linux') skipBecause(this, 'needs syncfs(2)');
    const directory = scratch();
    const write = async (flush) => {
      fs.rmdirSync(directory);
      flush();
      fs.mkdirSync(directory);
    };
    expect((await rejectionOf(withEarlyFlush(directory, write))).code).to.equal('ENOENT');
  });

  it('fails where it cannot sync', async () => {
    expect((await rejectionOf(syncTrees([join(scratch(), 'absent')]))).code).to.equal('ENOENT');
  });
});
