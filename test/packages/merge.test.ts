import { chmodSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { mergeListings } from '../../src/packages/merge.js';
import { expectOk } from '../support/cli.js';
import { failureOf } from '../support/errors.js';
import { inProcess } from '../support/in-process.js';
import { TestStore, writePackage } from '../support/store.js';

/** `a/` is a folder, `a>b` a link, and anything else a file that differs from every other package's. */
function merge(listings, policy = 'error', isFormat1 = false) {
  const packages = listings.map((listing, index) => ({
    label: `p${index}`,
    entries: listing.split(' ').map((word) => {
      const [path, target] = word.replace(/\/$/, '').split('>');
      if (target) return { type: 'link', path, target };
      return word.endsWith('/') ? { type: 'dir', path } : { type: 'file', path, size: 1, sha256: `${index}` };
    }),
  }));
  const show = ({ entry: { type, path, target } }) =>
    ({ dir: `${path}/`, link: `${path}>${target}`, file: path })[type];
  return mergeListings(packages, policy, isFormat1).entries.map(show).join(' ');
}

describe('merging packages', () => {
  it('merges a folder with the one that a link stands for, whichever comes first', () => {
    const [linking, other] = ['lib/ lib/a lib64>lib', 'lib64/ lib64/b'];
    expect(merge([linking, other])).to.equal('lib/ lib/a lib64>lib lib/b');
    expect(merge([other, linking])).to.equal('lib/ lib/b lib/a lib64>lib');
    expect(merge(['usr>.', 'usr/ usr/bin/ usr/bin/a'])).to.equal('usr>. bin/ bin/a');
  });

  it('follows a chain, and keeps moved links leading where they did', () => {
    expect(
      merge(['lib64/ lib64/d/ lib64/d/up>../b lib64/out>../etc/c', 'lib>usr/lib lib64>lib usr/ usr/lib/']),
    ).to.equal('usr/ usr/lib/ usr/lib/d/ usr/lib/d/up>../b usr/lib/out>../../etc/c lib>usr/lib lib64>lib');
  });

  it('still refuses what differs behind a link, a link to a file, a loop and the name activate', () => {
    for (const listings of [
      ['lib/ lib/a lib64>lib', 'lib64/ lib64/a'],
      ['lib lib64>lib', 'lib64/ lib64/a'],
      ['a>b b/ b/x', 'a/ a/y b>a'],
      ['usr>.', 'usr/ usr/activate'],
    ])
      expect(failureOf(() => merge(listings)).code, listings.join()).to.equal('file_collision');
  });

  it('works a generation of format 1 out as it was built', () => {
    expect(merge(['lib/ lib64>lib', 'lib64/ lib64/b'], 'priority', true)).to.equal('lib/ lib64>lib');
  });

  it('lets read-me files at the top and generated indexes differ, and nothing else', () => {
    const shared = 'README.md LICENSE-MIT COPYING share/ share/info/ share/info/dir';
    expect(merge([shared, shared])).to.equal(shared);
    for (const listing of ['bin/ bin/install', 'install.sh', 'etc/ etc/README', 'share/ share/dir', 'newsboat'])
      expect(failureOf(() => merge([listing, listing])).code, listing).to.equal('file_collision');
  });

  it('builds, audits, explains and heals an environment with moved files', async () => {
    const store = TestStore.create();
    const run = async (...args) => expectOk(await inProcess(store, ...args)).json;
    const a = writePackage('a', '1', { files: { 'lib/liba.so': 'a', lib64: { link: 'lib' } } });
    const b = writePackage('b', '1', { files: { 'lib64/libb.so': 'b' } });
    const stored = await run('import', '--allow-unsigned', a, b);
    await run('install', 'a', 'b', '--env', 'dev');
    const env = join(store.root, 'env/dev');
    await run('audit');
    expect((await run('blame', join(env, 'lib64/libb.so'))).package.name).to.equal('b');

    // The moved file is left only in the environment, which has to be built again for the sake of another.
    for (const [folder, name] of [
      [join(stored[0].path, 'root/lib'), 'liba.so'],
      [join(stored[1].path, 'root/lib64'), 'libb.so'],
      [join(env, 'lib'), 'liba.so'],
    ]) {
      chmodSync(folder, 0o755);
      rmSync(join(folder, name));
    }
    await run('import', '--allow-unsigned', a);
    expect(['liba.so', 'libb.so'].map((name) => readFileSync(join(env, 'lib64', name), 'utf8'))).to.eql(['a', 'b']);
  });
});
