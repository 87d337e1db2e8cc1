import { execFileSync, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { rmSync, statfsSync, truncateSync, statSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { requires, skipBecause } from '../../support/requires.js';
import { scratch } from '../../support/scratch.js';
import { expectSound, TestStore, writePackage } from '../../support/store.js';

describe('a full disk', () => {
  let mount, store, filler;
  const bulky = (name, size) => writePackage(name, '1', { files: { [`share/${name}`]: randomBytes(size) } });
  const fill = (leaving = 0) => {
    spawnSync('dd', ['if=/dev/zero', `of=${filler}`, 'bs=4096']);
    truncateSync(filler, statSync(filler).size - leaving);
  };

  before(function () {
    requires(this, 'root');
    const directory = scratch();
    if (spawnSync('mount', ['-t', 'tmpfs', '-o', 'size=24m,mode=755', 'tmpfs', directory]).status !== 0)
      skipBecause(this, 'cannot mount a tmpfs');
    mount = directory;
    filler = join(mount, 'filler');
    store = new TestStore(join(mount, 'store'));
    store.ok('setup');
    store.ok('import', '--allow-unsigned', bulky('garbage', 2_000_000), writePackage('used'));
    store.realize('env', 'used');
  });

  after(() => mount && execFileSync('umount', [mount]));

  it('fails an import that does not fit, and gives the space back', () => {
    const free = statfsSync(mount).bavail;
    store.fails(1, 'disk_full', 'import', '--allow-unsigned', bulky('huge', 25_000_000));
    expect(statfsSync(mount).bavail).to.equal(free);
  });

  it('loses nothing, however little room is left', () => {
    const outcomes = new Set();
    for (let blocks = 0; blocks <= 24; blocks += 2) {
      fill(blocks * 4096);
      const result = store.run('import', '--json', '--allow-unsigned', bulky(`small${blocks}`, 5000));
      outcomes.add(result.json.error?.code ?? 'imported');
      expect(store.json('list').some(({ name }) => name === `small${blocks}`)).to.equal(result.status === 0);
    }
    expect([...outcomes]).to.deep.equal(['disk_full', 'imported']);
  });

  it('still lets gc free space', () => {
    fill();
    expect(store.json('gc').freed_bytes).to.be.above(2_000_000);
    rmSync(filler);
    expectSound(store);
  });

  it('lets gc remove more packages than the reserve has room to record', () => {
    store.ok('import', '--allow-unsigned', ...Array.from({ length: 700 }, (_, index) => writePackage(`p${index}`)));
    fill();
    expect(store.json('gc').packages).to.have.length(700);
    const commits = new Set(
      store
        .events()
        .slice(-700)
        .map(({ time }) => time),
    );
    expect(commits.size).to.be.above(1);
    rmSync(filler);
    expectSound(store);
  });
});
