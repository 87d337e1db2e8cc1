import { existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { parseMetadata } from '../../src/packages/metadata.js';
import { axiom, expectFailure, expectOk } from '../support/cli.js';
import { scratch } from '../support/scratch.js';
import { fingerprint, TestStore } from '../support/store.js';
import { listingOf, makePackage, makeTree, run, saved, stage } from './support.js';

function pack(source, ...flags) {
  const output = join(scratch(), 'out.tar.gz');
  const temporary = scratch();
  const result = axiom(['pack', source, '--output', output, '--json', ...flags], { env: { TMPDIR: temporary } });
  expect(readdirSync(temporary)).to.eql([]);
  return Object.assign(result, { output });
}

const NAMED = ['--name', 'tool', '--version', '1.10'];

describe('pack', () => {
  it('signs on the way, and keeps a signature that is there', () => {
    const store = TestStore.create();
    const { priv, id } = store.trustKey();
    const source = makePackage({ 'bin/a': '#!/bin/sh\n' });
    const before = fingerprint(source);
    const signed = expectOk(pack(source, '--key', priv));
    expect(signed.json).to.include({ name: 'demo', version: '1.10', files: 1, key_id: id });
    expect(fingerprint(source)).to.eql(before);
    const [imported] = store.json('import', expectOk(pack(signed.output)).output);
    expect(imported).to.include({ id: signed.json.id, unsigned: false });
  });

  it('writes the manifest and deps for a bare tree', async () => {
    const flags = ['--revision', '2', '--description', 'a: "b"\n# c', '--depends', 'jq@^1.6', '--depends', 'git'];
    const { output } = expectOk(pack(makeTree({ 'bin/tool': '#!' }), ...NAMED, ...flags));
    const metadata = parseMetadata((await stage(output)).documents);
    expect(metadata).to.include({ name: 'tool', version: '1.10', revision: 2, description: 'a: "b"\n# c' });
    expect(metadata.dependencies).to.eql([
      { name: 'jq', version: '^1.6' },
      { name: 'git', version: '*' },
    ]);
  });

  it("strips a release tarball's wrapper, but not a lone bin/", async () => {
    const expected = await listingOf(makePackage({ 'bin/tool': '#!' }));
    for (const path of ['tool-1.10/bin/tool', 'bin/tool']) {
      const tarball = saved(run('tar', ['-czf', '-', '-C', makeTree({ [path]: '#!' }), '.']));
      expect(await listingOf(expectOk(pack(tarball, ...NAMED)).output)).to.equal(expected);
    }
  });

  it('makes inside links relative, lists all outside ones, and drops them when told', async () => {
    const tree = makeTree({
      'usr/lib/libz.so.1': 'z',
      lib: { link: '/usr/lib' },
      'usr/bin/z': { link: '/usr/lib/libz.so.1' },
      'usr/bin/through': { link: '/lib/libz.so.1' },
      'etc/localtime': { link: '/usr/share/zoneinfo/UTC' },
      'etc/indirect': { link: '/etc/localtime' },
      climbs: { link: '../x' },
    });
    const outside = ['etc/localtime', 'etc/indirect', 'climbs'];
    const refused = pack(tree, ...NAMED);
    for (const path of outside) expect(expectFailure(refused, 3, 'unsafe_link').message).to.include(`${path} ->`);
    expect(existsSync(refused.output)).to.equal(false);

    const dropped = expectOk(pack(tree, ...NAMED, '--drop-outside-links'));
    for (const path of outside) expect(dropped.stderr).to.include(path);
    const root = join((await stage(dropped.output)).directory, 'root');
    expect(readlinkSync(join(root, 'usr/bin/z'))).to.equal('../lib/libz.so.1');
    expect(readFileSync(join(root, 'usr/bin/through'), 'utf8')).to.equal('z');
    expect(readdirSync(join(root, 'etc'))).to.eql([]);
  });

  it('refuses wrong usage', () => {
    const tree = makeTree({ a: '' });
    expect(expectFailure(pack(tree), 2, 'invalid_package').hint).to.include('--name');
    expectFailure(pack(tree, '--name', '../x', '--version', '1'), 2, 'invalid_name');
    expectFailure(pack(tree, '--name', 'x', '--version', '../1'), 2, 'usage');
    expectFailure(pack(makePackage(), ...NAMED), 2, 'usage');
    expectFailure(axiom(['pack', makePackage(), '--output', scratch(), '--json']), 2, 'not_a_file');
    const tarball = saved(run('tar', ['-cf', '-', '-C', tree, '.']));
    expectFailure(axiom(['pack', tarball, '--output', tarball, '--json', ...NAMED]), 2, 'usage');
  });
});
