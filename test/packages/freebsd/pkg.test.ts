import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { parseChecksum } from '../../../src/packages/freebsd/checksum.js';
import { parseMetadata } from '../../../src/packages/metadata.js';
import { isPkg } from '../../../src/store/files/read-pkg.js';
import { stagePackages } from '../../../src/store/files/stage-packages.js';
import { silentReporter } from '../../../src/system/reporter.js';
import { sha256 } from '../../build/fixtures.js';
import { rejectionOf } from '../../support/errors.js';
import { base32, writeTar } from '../../support/pkg.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { TestStore } from '../../support/store.js';

/** From pkg's own tests: the sum of the bytes `foo`. */
const FOO_BLAKE2B =
  '2$kgygnaah7wxsgn1wkuic4j78zq8dicmx53picmma99ogmkbd7k5nhuxr5xxemz6yzjab15oor3tjt7nupj8mh764y7kddbne7qw9agn';

const SUMS = {
  'bare SHA-256': sha256,
  'SHA-256': (bytes) => `1$${sha256(bytes)}`,
  'SHA-256 in base32': (bytes) => `0$${base32('sha256', bytes)}`,
  BLAKE2b: (bytes) => `2$${base32('blake2b512', bytes)}`,
  BLAKE2s: (bytes) => `5$${base32('blake2s256', bytes)}`,
};

const PAYLOAD = [
  { path: '/usr/local/bin/foo', content: 'foo', mode: 0o4755 },
  { path: '/usr/local/bin/hard', type: 'Link', linkpath: '/usr/local/bin/foo' },
  { path: '/usr/local/bin/near', type: 'SymbolicLink', linkpath: 'foo' },
  { path: '/usr/local/far', type: 'SymbolicLink', linkpath: '/usr/local/bin/foo' },
  { path: '/usr/local/é 100%', content: 'odd' },
  { path: '/usr/local/empty/', type: 'Directory' },
];

const filesWith = (sum) => ({
  '/usr/local/bin/foo': sum('foo'),
  '/usr/local/bin/hard': sum('foo'),
  '/usr/local/bin/near': sum('foo'),
  '/usr/local/far': sum('usr/local/bin/foo\0'),
  '/usr/local/%c3%a9 100%25': sum('odd'),
});

function writePkg(fields = {}, payload = PAYLOAD) {
  const compact = { name: 'foo', origin: 'misc/foo', version: '1.2_3,1', comment: 'Foo', prefix: '/usr/local' };
  const manifest = { ...compact, files: filesWith(sha256), ...fields };
  return writeTar([
    { path: '+COMPACT_MANIFEST', content: JSON.stringify(compact) },
    { path: '+MANIFEST', content: JSON.stringify(manifest) },
    ...payload,
  ]);
}

const convert = async (path) => (await stagePackages([path], scratch(), silentReporter))[0];
const codeOf = async (path) => (await rejectionOf(convert(path))).code;
const replacing = (index, change) => PAYLOAD.with(index, { ...PAYLOAD[index], ...change });

describe('a FreeBSD package', () => {
  it("has sums that agree with pkg's own test value", () => {
    expect(parseChecksum(FOO_BLAKE2B).matches(createHash('blake2b512').update('foo').digest())).to.equal(true);
    expect(SUMS.BLAKE2b('foo')).to.equal(FOO_BLAKE2B);
  });

  for (const [kind, sum] of Object.entries(SUMS)) {
    it(`is checked against its ${kind} sums, in the old form and the new`, async () => {
      for (const form of [sum, (bytes) => ({ sum: sum(bytes), uname: 'root', gname: 'wheel', perm: '0644' })]) {
        const files = filesWith(form);
        const root = join((await convert(writePkg({ files }))).directory, 'root/usr/local');
        expect(['bin/hard', 'é 100%'].map((path) => readFileSync(join(root, path), 'utf8'))).to.deep.equal([
          'foo',
          'odd',
        ]);
        expect(readlinkSync(join(root, 'far'))).to.equal('bin/foo');
        expect(existsSync(join(root, 'empty'))).to.equal(true);

        for (const altered of [
          writePkg({ files }, replacing(4, { content: 'odD' })),
          writePkg({ files }, replacing(2, { linkpath: 'hard' })),
          writePkg({ files: { ...files, '/usr/local/bin/hard': form('other') } }),
        ])
          expect(await codeOf(altered)).to.equal('pkg_checksum_mismatch');
      }
    });
  }

  it('keeps its metadata, and says what is left behind', async () => {
    const marker = join(scratch(), 'ran');
    const { documents, warnings } = await convert(
      writePkg({
        ...{
          name: 2048,
          licenses: ['MIT', 'BSD2CLAUSE'],
          licenselogic: 'or',
          users: ['www'],
          conflicts: ['bar', 'ba[z]*'],
        },
        deps: { libfoo: { origin: 'devel/libfoo', version: '1.2_1' }, other: { origin: 'misc/other' } },
        scripts: { 'post-install': `touch ${marker}` },
        lua_scripts: { 'pre-deinstall': ['print(1)'] },
        files: { ...filesWith(sha256), '/usr/local/far': '-' },
      }),
    );
    expect(parseMetadata(documents)).to.deep.include({
      ...{ name: '2048', version: '1.2_3,1', description: 'Foo', license: 'MIT OR BSD2CLAUSE', conflicts: ['bar'] },
      dependencies: [
        { name: 'libfoo', version: '>=1.2_1' },
        { name: 'other', version: '*' },
      ],
    });
    for (const said of ['post-install', 'pre-deinstall', 'user www', 'ba[z]*', 'for: /usr/local/far', 'setuid'])
      expect(warnings.join('\n')).to.include(said);
    expect(existsSync(marker)).to.equal(false);
  });

  it('is refused with a file too many or too few', async () => {
    expect(await codeOf(writePkg({}, [...PAYLOAD, { path: '/etc/extra' }]))).to.equal('pkg_contents_mismatch');
    expect(await codeOf(writePkg({}, PAYLOAD.toSpliced(4, 1)))).to.equal('pkg_contents_mismatch');
    expect(await codeOf(writePkg({}, replacing(4, { type: 'Directory', content: '' })))).to.equal(
      'pkg_contents_mismatch',
    );
  });

  it('cannot write outside, by name or through a link', async () => {
    expect(await codeOf(writePkg({ files: { '/%2e%2e/a': '-' } }, []))).to.equal('unsafe_path');
    expect(await codeOf(writePkg({ files: {} }, [{ path: '/../a/', type: 'Directory' }]))).to.equal('unsafe_path');
    const link = { path: '/a', type: 'SymbolicLink', linkpath: scratch() };
    expect(await codeOf(writePkg({ files: { '/a': '-', '/a/b': '-' } }, [link, { path: '/a/b' }]))).to.equal(
      'unsafe_path',
    );
    const withLink = writePkg({ files: { '/a': '-' } }, [link]);
    expect((await convert(withLink)).warnings.at(-1)).to.include('dropped');
  });

  it('is refused without one manifest in JSON, with sums of a known kind', async () => {
    const manifest = { path: '+MANIFEST', content: '{"name":"a","version":"1"}' };
    for (const path of [
      writeTar([{ path: '+MANIFEST', content: 'name = "foo";\n' }]),
      writeTar([{ path: '+COMPACT_MANIFEST' }, ...PAYLOAD]),
      writeTar([manifest, manifest]),
      writePkg({ files: { '/a': '9$abc' } }),
      writePkg({ files: { '/a': '-', '//a': '-' } }),
    ])
      expect(await codeOf(path)).to.equal('pkg_malformed');
  });

  it('is converted and signed by pack, and then imports', () => {
    const [store, output] = [TestStore.create(), join(scratch(), 'foo.tar.gz')];
    const source = writePkg({ scripts: { 'post-install': 'true' } });
    expect(store.ok('pack', source, '--output', output, '--key', store.trustKey().priv).stderr).to.include(
      'post-install',
    );
    expect(store.json('import', output)[0]).to.include({ name: 'foo', version: '1.2_3,1', unsigned: false });
  });

  it('is known by its bytes, under any compression', async function () {
    requires(this, 'zstd', 'xz');
    for (const program of ['zstd', 'xz', 'gzip']) {
      const path = join(scratch(), 'download');
      writeFileSync(path, execFileSync(program, ['-c', writePkg()]));
      expect(await isPkg(path)).to.equal(true);
      expect(parseMetadata((await convert(path)).documents).name).to.equal('foo');
    }
    expect(await isPkg(writeTar([{ path: 'manifest.yaml' }]))).to.equal(false);
    expect(await isPkg(scratch())).to.equal(false);
  });
});
