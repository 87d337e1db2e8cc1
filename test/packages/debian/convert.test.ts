import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { buildDeb } from '../../support/deb.js';
import { QuickStore } from '../../support/quick.js';
import { requires } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';

const FILES = {
  'bin/tool': '#!/bin/sh\n',
  'bin/same': { hardlink: 'bin/tool' },
  'usr/bin/tool': { link: '/bin/tool' },
  'usr/bin/other': { link: '/etc/alternatives/other' },
  'lib/x/up': { link: '../../etc/x' },
  'etc/x': { link: '../../../../lib/x' },
  'usr/share/near': { link: './a/../b' },
};

describe('converting a .deb', () => {
  let store;
  before(async function () {
    requires(this, 'dpkg-deb', 'xz', 'zstd');
    store = await QuickStore.create();
  });
  const imported = async (...debs) => store.json('import', '--allow-unsigned', ...debs);

  it('merges /usr, keeps every link inside, and keeps scripts as data', async () => {
    const marker = join(scratch(), 'ran');
    const scripts = { postinst: `#!/bin/sh\ntouch ${marker}\n` };
    const [{ path }] = await imported(buildDeb('tool', '1:1.0~a-1', { files: FILES, scripts }));
    const [{ listing }] = await store.json('show', 'tool', '--listing');
    expect(listing.match(/\S+ type=link .*/g).map((line) => line.replace(' type=link link=', ' > '))).to.eql([
      './bin > usr/bin',
      './etc/x > ../usr/lib/x',
      './lib > usr/lib',
      './usr/bin/other > ../../etc/alternatives/other',
      './usr/lib/x/up > ../../../etc/x',
      './usr/share/near > ./a/../b',
    ]);
    const read = (file) => readFileSync(join(path, 'root', file), 'utf8');
    expect([read('usr/bin/tool'), read('bin/same')]).to.eql([FILES['bin/tool'], FILES['bin/tool']]);
    expect(read('var/lib/dpkg/info/tool.postinst')).to.equal(scripts.postinst);
    expect(read('var/lib/dpkg/info/tool.list').split('\n')).to.include.members(['/.', '/bin/tool', '/lib/x/up']);
    expect(() => readFileSync(marker)).to.throw('ENOENT');
  });

  it('gives one id whatever the compression, through import and through pack', async () => {
    const debs = ['none', 'gzip', 'xz', 'zstd'].map((compression) => buildDeb('same', '1', { compression }));
    const packed = await store.json('pack', debs[2], '--output', join(scratch(), 'same.tar'));
    expect((await imported(...debs, packed.output)).map(({ id }) => id)).to.eql(Array(5).fill(packed.id));
    await store.fails(3, 'signature_missing', 'import', buildDeb('unsigned'));
  });

  it('leaves to the xz program what is damaged or grows large, and goes on after it', async () => {
    const large = buildDeb('large', '1', { compression: 'xz', files: { zeros: Buffer.alloc(25 << 20) } });
    const damaged = buildDeb('damaged', '1', { compression: 'xz' });
    const bytes = readFileSync(damaged);
    bytes[bytes.length - 80] ^= 1;
    writeFileSync(damaged, bytes);
    await store.fails(2, 'invalid_archive', 'import', '--allow-unsigned', damaged);
    await imported(large, buildDeb('small', '1', { compression: 'xz' }));
    expect((await store.json('show', 'large'))[0].size).to.be.above(25 << 20);
  });

  it('refuses a file that is cut off, or is some other ar archive', async () => {
    const whole = readFileSync(buildDeb('broken', '1', { compression: 'gzip' }));
    const changed = (from, to) => Buffer.from(whole.toString('latin1').replace(from, to), 'latin1');
    const cases = [
      ['invalid_archive', whole.subarray(0, 40)],
      ['invalid_archive', whole.subarray(0, -9)],
      ['deb_malformed', whole.subarray(0, 72)],
      ['deb_malformed', changed('2.0\n', '3.0\n')],
      ['deb_malformed', changed('debian-binary', 'libsomething.')],
    ];
    for (const [code, bytes] of cases) {
      const file = join(scratch(), 'x.deb');
      writeFileSync(file, bytes);
      expect((await store.fails(2, code, 'import', '--allow-unsigned', file)).message).to.include(file);
    }
  });

  it('lets Replaces and dpkg-divert settle a path that two packages ship, and nothing else', async () => {
    const sharing = (name, more) => buildDeb(name, '1', { files: { 'usr/bin/shared': name }, ...more });
    await imported(
      sharing('first'),
      sharing('heir', { fields: { Replaces: 'first (<< 2)' } }),
      sharing('late', { fields: { Replaces: 'first (<< 1)' } }),
      sharing('wrapper', { scripts: { preinst: '#!/bin/sh\nfor f in shared; do dpkg-divert /usr/bin/$f; done\n' } }),
    );
    for (const names of [
      ['first', 'heir'],
      ['heir', 'first'],
      ['first', 'late', 'wrapper'],
    ]) {
      const env = names.join('-');
      await store.ok('install', ...names, '--env', env, '--no-configure');
      expect(readFileSync(store.path('env', env, 'usr/bin/shared'), 'utf8')).to.equal(names[2] ?? 'heir');
    }
    await store.fails(1, 'file_collision', 'install', 'first', 'late', '--env', 'clash');
  });

  it("holds a package that overwrites another to the policy's rule for that one", async () => {
    const strict = await QuickStore.create();
    writeFileSync(strict.path('etc/policy.yaml'), 'signatures: {rules: [{packages: [openssl], threshold: 2}]}');
    await strict.ok('import', '--allow-unsigned', buildDeb('plain'));
    const sly = buildDeb('sly', '1', { fields: { Replaces: 'openssl' } });
    await strict.fails(3, 'unsigned_forbidden', 'import', '--allow-unsigned', sly);
  });

  it('never installs a package for another architecture', async () => {
    await imported(buildDeb('foreign', '1', { fields: { Architecture: 'm68k' } }));
    const error = await store.fails(1, 'no_solution', 'install', 'foreign', '--env', 'foreign');
    expect(error.message).to.include('it is for linux/m68k');
  });
});
