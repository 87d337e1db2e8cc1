import { realpathSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';
import fc from 'fast-check';

import { outsideLinks } from '../../src/packages/links.js';
import { formatListing, listingTotals, parseListing, readListing } from '../../src/packages/listing.js';
import { mergeListings } from '../../src/packages/merge.js';
import { utf8 } from '../../src/system/bytes.js';
import { failureOf } from '../support/errors.js';
import { listingOf, makePackage, makeTree } from './support.js';

const dir = (path) => ({ type: 'dir', path });
const link = (path, target) => ({ type: 'link', path, target });
const file = (path, digit = '0', executable = false) => ({
  type: 'file',
  path,
  executable,
  size: 3,
  sha256: digit.repeat(64),
});
const HEAD = '#mtree\n. type=dir\n';

describe('listings', () => {
  it('are written as the format says, sorted as written', async () => {
    const source = makePackage({
      'bin/hi': 'hi\n',
      'bin/hello': { link: 'hi' },
      'bin-é': null,
      'bin #': null,
      binA: null,
    });
    expect(await listingOf(source)).to.equal(
      `${HEAD}./bin type=dir\n./bin-\\303\\251 type=dir\n./bin/hello type=link link=hi\n` +
        './bin/hi type=file mode=0444 size=3 sha256=98ea6e4f216f2fb4b69fff9b3a44842c38686ca685f3f55dc48c5d3fb1107be4\n' +
        './binA type=dir\n./bin\\040\\043 type=dir\n',
    );
  });

  it('give back any names', () => {
    const name = fc.string({
      unit: fc.oneof(fc.constantFrom(...' \\#=*?[\n.!0'), fc.string({ unit: 'binary', minLength: 1, maxLength: 1 })),
      minLength: 1,
    });
    const names = fc.uniqueArray(name.filter((text) => !/[/\0]|^\.\.?$/.test(text)));
    const property = fc.property(names, (all) => {
      const entries = all.flatMap((one) => [dir(one), file(`${one}/f`), link(`${one}/l`, one)]);
      expect(parseListing(formatListing(entries))).to.have.deep.members(entries);
      expect(listingTotals(entries)).to.eql({ files: all.length, size: 3 * all.length });
    });
    fc.assert(property, { seed: 1 });
  });

  for (const [why, [code, lines]] of Object.entries({
    'a ..': ['unsafe_path', './.. type=dir\n'],
    'an absolute path': ['unsafe_path', './/etc type=dir\n'],
    'a NUL': ['unsafe_path', './a\\000 type=dir\n'],
    'an escaped slash': ['invalid_listing', './a type=dir\n./a\\057b type=dir\n'],
    'a repeat': ['invalid_listing', './a type=dir\n./a type=link link=b\n'],
    'the wrong order': ['invalid_listing', './b type=dir\n./a type=dir\n'],
    'an entry under a link': ['invalid_listing', './a type=link link=b\n./a/c type=dir\n'],
    'a setuid mode': ['invalid_listing', `./a type=file mode=4555 size=0 sha256=${'0'.repeat(64)}\n`],
    'no last newline': ['invalid_listing', './a type=dir'],
  }))
    it(`cannot hold ${why}`, () => expect(failureOf(() => parseListing(utf8(HEAD + lines))).code).to.equal(code));
});

describe('following links', () => {
  it('agrees with the kernel on every link that it can resolve', () => {
    const target = fc.array(fc.constantFrom('..', '..', '.', 'd', 'e', 'a', 'b', 'c'), { minLength: 1, maxLength: 3 });
    const verdicts = new Set();
    const property = fc.property(fc.tuple(target, target, target), (targets) => {
      const links = ['a', 'd/b', 'd/e/c'].map((path, index) => link(path, targets[index].join('/')));
      const outer = makeTree(links.map(({ path, target }) => [`top/${path}`, { link: target }]));
      const top = join(outer, 'top');
      let outside;
      try {
        outside = outsideLinks(links);
      } catch (error) {
        return void expect(error.code).to.equal('link_loop');
      }
      for (const entry of links) {
        let real;
        try {
          real = realpathSync.native(join(top, entry.path));
        } catch {
          continue;
        }
        verdicts.add(outside.includes(entry));
        expect(outside.includes(entry), entry.path).to.equal(!`${real}/`.startsWith(`${top}/`));
      }
    });
    fc.assert(property, { seed: 2, numRuns: 200 });
    expect(verdicts.size).to.equal(2);
  });
});

describe('merging packages', () => {
  const merge = (policy, ...listings) =>
    mergeListings(
      listings.map((entries, index) => ({ label: `package-${index}`, entries })),
      policy,
    );

  it('shares folders, and files and links that are the same', () => {
    const shared = [dir('bin'), file('bin/a'), link('bin/l', 'a')];
    const { entries, overridden } = merge('error', shared, [...shared, file('bin/b')]);
    expect(entries.map(({ entry, owner }) => `${owner} ${entry.path}`)).to.eql([
      '0 bin',
      '0 bin/a',
      '0 bin/l',
      '1 bin/b',
    ]);
    expect(overridden).to.eql([]);
  });

  for (const [why, [first, second]] of Object.entries({
    contents: [[file('a', '1')], [file('a', '2')]],
    modes: [[file('a')], [file('a', '0', true)]],
    targets: [[link('a', 'x')], [link('a', 'y')]],
    'a link and a folder': [[link('a', 'x')], [dir('a'), dir('a/b'), file('a/b/c')]],
    'a folder and a file': [[dir('a')], [file('a')]],
  })) {
    it(`names both packages, or lets the first win, over ${why}`, () => {
      const error = failureOf(() => merge('error', first, second));
      expect(error).to.include({ code: 'file_collision', exit: 1 });
      expect(error.message).to.include('package-0').and.include('package-1');
      expect(merge('priority', first, second)).to.eql({
        entries: [{ entry: first[0], owner: 0 }],
        overridden: [{ path: 'a', winner: 0, loser: 1 }],
      });
    });
  }

  it("keeps the name activate for the environment's script", () => {
    expect(failureOf(() => merge('priority', [file('activate')])).code).to.equal('file_collision');
    expect(merge('error', [dir('bin'), file('bin/activate')]).entries).to.have.length(2);
  });

  for (const [code, first, second] of [
    ['unsafe_link', link('a', '.'), link('b', 'a/..')],
    ['link_loop', link('a', 'b'), link('b', 'a')],
  ]) {
    it(`gives ${code} for links that are harmless apart`, () => {
      for (const alone of [first, second]) expect(merge('error', [alone]).entries).to.have.length(1);
      expect(failureOf(() => merge('priority', [first], [second]))).to.include({ code, exit: 3 });
    });
  }
});

describe('reading listings an entry at a time', () => {
  it('keeps its place while another listing is read', () => {
    const folders = (...paths) => paths.map((path) => ({ type: 'dir', path }));
    const reading = readListing(formatListing(folders('a', 'b')));
    const first = reading.next().value;
    parseListing(formatListing(folders('a-much-longer-name')));
    expect([first, ...reading]).to.eql(folders('a', 'b'));
  });
});
