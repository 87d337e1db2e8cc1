import { readdirSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { Tally } from '../../src/packages/limits.js';
import { scanDirectory } from '../../src/store/files/read-directory.js';
import { GiB, MiB } from '../../src/system/sizes.js';
import { axiom, expectFailure, expectOk } from '../support/cli.js';
import { failureOf } from '../support/errors.js';
import { scratch } from '../support/scratch.js';
import {
  expectRefusal,
  folder,
  hardlink,
  listingOf,
  makePackage,
  MANIFEST,
  member,
  packageTar,
  pax,
  saved,
  stage,
  symlink,
  tar,
} from './support.js';

/** A path of that many bytes, whose first name is not ASCII so that counting characters would be wrong. */
const pathOf = (bytes) => `${'é'.repeat(50)}/${`${'d'.repeat(99)}/`.repeat(9)}`.concat('f'.repeat(bytes - 1001));
const SMALL_HEAP = { env: { NODE_OPTIONS: '--max-old-space-size=160' } };

describe('the import limits', () => {
  for (const top of ['', './', 'demo-1.10/']) {
    const archive = (manifest, ...members) =>
      saved(tar(member(`${top}manifest.yaml`, { data: manifest }), folder(`${top}root`), ...members));

    it(`take a manifest of 1 MiB and no more, in an archive under "${top}"`, async () => {
      expect((await stage(archive(MANIFEST.padEnd(MiB, '#')))).documents.manifest).to.have.length(MiB);
      await expectRefusal(archive(MANIFEST.padEnd(MiB + 1, '#')), 'manifest_too_large', 5);
    });

    it(`take a path of 1024 bytes and no more, in an archive under "${top}"`, async () => {
      const withPath = (bytes) => archive(MANIFEST, pax({ path: `${top}root/${pathOf(bytes)}` }), member('f'));
      expect(await listingOf(withPath(1024))).to.include('type=file');
      await expectRefusal(withPath(1025), 'path_too_long', 5);
    });

    it(`start on 10 GiB and not on a byte more, in an archive under "${top}"`, async () => {
      const promising = (size) =>
        archive(MANIFEST, member(`${top}root/a`, { data: 'x' }), member(`${top}root/b`, { size: size - 1 }));
      // The limit lets this one by, and it is then found to be cut off.
      await expectRefusal(promising(10 * GiB), 'invalid_archive', 2);
      await expectRefusal(promising(10 * GiB + 1), 'package_too_large', 5);
    });
  }

  it('take a manifest of 1 MiB and no more, in a folder', async () => {
    const source = makePackage();
    writeFileSync(join(source, 'manifest.yaml'), MANIFEST.padEnd(MiB, '#'));
    expect((await stage(source)).documents.manifest).to.have.length(MiB);
    truncateSync(join(source, 'manifest.yaml'), MiB + 1);
    await expectRefusal(source, 'manifest_too_large', 5);
  });

  it('take a path of 1024 bytes and no more, in a folder', async () => {
    expect(await listingOf(makePackage({ [pathOf(1024)]: '' }))).to.include('type=file');
    await expectRefusal(makePackage({ [pathOf(1025)]: '' }), 'path_too_long', 5);
  });

  it('take 10 GiB of sparse files and no more, in a folder, judged before any is copied', async () => {
    const source = makePackage({ a: '', b: '' });
    for (const name of ['a', 'b']) truncateSync(join(source, 'root', name), 5 * GiB);
    expect(scanDirectory(source, undefined).contents.entries).to.have.length(2);
    writeFileSync(join(source, 'root/c'), 'x');
    await expectRefusal(source, 'package_too_large', 5);
  });

  it('count each hard link as a file of its own size', async () => {
    const links = Array.from({ length: 1280 }, (_, index) => hardlink(`root/${index}`, 'root/a'));
    const source = saved(packageTar(member('root/a', { data: Buffer.alloc(8 * MiB) }), links));
    await expectRefusal(source, 'package_too_large', 5);
  });

  it('take 100,000 files and 100,000 folders, and no more of either', () => {
    for (const type of ['file', 'link', 'dir']) {
      const tally = new Tally();
      for (let index = 0; index < 100_000; index++) for (const kind of ['file', 'dir']) tally.add('name', kind);
      expect(failureOf(() => tally.add('name', type))).to.include({ code: 'too_many_files', exit: 5 });
    }
  });

  it('bound all names together, link targets too', async () => {
    const first = [pax({ linkpath: pathOf(1024) }), symlink('root/a', 'x')];
    const copies = Array.from({ length: 32 * 1024 }, (_, index) => hardlink(`root/${index}`, 'root/a'));
    await expectRefusal(saved(packageTar(first, copies)), 'path_too_long', 5);
  });

  it('hold at 100,000 members of an archive, in a small heap', async () => {
    const links = Array.from({ length: 100_001 }, (_, index) => symlink(`root/${index}`, 'x'));
    expect((await listingOf(saved(packageTar(links.slice(1))))).split('\n')).to.have.length(100_003);
    const output = scratch();
    const refused = axiom(['pack', saved(packageTar(links)), '--output', `${output}/a.tar`, '--json'], SMALL_HEAP);
    expect(expectFailure(refused, 5, 'too_many_files').message).to.include('100,000');
    expect(readdirSync(output)).to.eql([]);
  });

  it('read hostile manifests of 1 MiB in a small heap', () => {
    const pack = (rest) => {
      const source = makePackage();
      writeFileSync(join(source, 'manifest.yaml'), MANIFEST + rest);
      return axiom(['pack', source, '--output', join(scratch(), 'a.tar'), '--json'], SMALL_HEAP);
    };
    expectFailure(pack(`description: "${'\\q'.repeat(500_000)}"`), 2, 'invalid_yaml');
    expectFailure(pack(`tags: [${'a,'.repeat(500_000)}]`), 2, 'invalid_yaml');
    expectOk(pack(`description: ${'word '.repeat(200_000)}`));
  });
});
