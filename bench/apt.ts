// A first install from a local copy of Debian's archive beside mmdebstrap, and a dry run beside apt's.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

import { axiom, type Command, compare, measure, remove, run, scratch, type Settings } from './measure.js';

const SUITE = 'bookworm';
const KEYRING = '/usr/share/keyrings/debian-archive-keyring.gpg';
const PACKAGES = ['python3', 'python3-yaml'];

/** `mirror` is the folder that holds dists/bookworm and the .deb files of the packages. The work has one size. */
export function benchApt({ rounds }: Settings, mirror: string): void {
  const source = `deb [signed-by=${KEYRING}] copy://${resolve(mirror)} ${SUITE} main`;
  const install = ['install', ...PACKAGES, '--env', 'dev'];
  const addRepository = (root: string): Command => {
    run(axiom(root, 'setup'));
    return axiom(root, 'repo', 'add', 'debian', '--url', resolve(mirror), '--suite', SUITE, '--keyring', KEYRING);
  };

  const store = join(scratch, 'dry-run');
  run(addRepository(store));
  const aptGet = aptOfItsOwn(source);
  run([...aptGet, 'update']);
  const simulate = [...aptGet, 'install', '--simulate', '--no-install-recommends', ...PACKAGES];
  compare('install --dry-run, with the index unchanged', 2 * rounds, {
    axiom: () => measure(axiom(store, ...install, '--dry-run')),
    'apt-get install --simulate': () => measure(simulate),
    "the same, with apt's binary cache": () => {
      const cached = [...simulate, '-o', 'Dir::Cache::pkgcache=pkgcache.bin'];
      run(cached);
      return measure(cached);
    },
  });

  const made = [store];
  const fresh = (): string => {
    const path = join(scratch, `first-${made.length}`);
    made.push(path);
    return path;
  };
  compare(`repo add and a first install of ${PACKAGES.join(' and ')}`, rounds, {
    axiom: () => {
      const root = fresh();
      return measure(addRepository(root), axiom(root, ...install));
    },
    'mmdebstrap --variant=essential': () =>
      measure([
        'mmdebstrap',
        '--quiet',
        '--variant=essential',
        `--include=${PACKAGES.join(',')}`,
        SUITE,
        fresh(),
        source,
      ]),
  });
  for (const path of made) remove(path);
}

/** An apt-get that has no package installed, and reads none of this machine's configuration, sources or lists. */
function aptOfItsOwn(source: string): Command {
  const top = join(scratch, 'apt');
  for (const folder of [
    'etc/apt/apt.conf.d',
    'etc/apt/preferences.d',
    'var/lib/apt/lists/partial',
    'var/cache/apt/archives/partial',
  ])
    mkdirSync(join(top, folder), { recursive: true });
  writeFileSync(join(top, 'etc/apt/sources.list'), `${source}\n`);
  writeFileSync(join(top, 'status'), '');
  const settings = {
    Dir: top,
    'Dir::State::status': join(top, 'status'),
    'Acquire::Languages': 'none',
    'Dir::Cache::pkgcache': '',
    'Dir::Cache::srcpkgcache': '',
  };
  writeFileSync(
    join(top, 'apt.conf'),
    Object.entries(settings)
      .map(([name, value]) => `${name} "${value}";\n`)
      .join(''),
  );
  return ['env', `APT_CONFIG=${join(top, 'apt.conf')}`, 'apt-get', '-qq'];
}
