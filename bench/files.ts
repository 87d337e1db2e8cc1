// Import, verify and realize, beside Nix and OSTree.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';

import { axiom, compare, measure, newStore, remove, run, scratch, signingKey } from './measure.js';

/** Signed copies. Past the first, each has a name and a subfolder of its own, so all fit in one environment. */
function layOut(folder: string, copies: number): string[] {
  const sources = readdirSync(folder).map((name) => join(folder, name));
  const packages = Array.from({ length: copies }, (_, copy) =>
    sources.map((source) => {
      const directory = join(scratch, 'packages', copy === 0 ? basename(source) : `copy${copy}-${basename(source)}`);
      mkdirSync(copy === 0 ? join(scratch, 'packages') : join(directory, 'root'), { recursive: true });
      if (copy === 0) {
        run(['cp', '-a', source, directory]);
      } else {
        run(['cp', '-a', join(source, 'root'), join(directory, 'root', `copy${copy}`)]);
        const manifest = readFileSync(join(source, 'manifest.yaml'), 'utf8');
        writeFileSync(join(directory, 'manifest.yaml'), manifest.replace(/^name: *(["']?)/m, `name: $1copy${copy}-`));
      }
      run(axiom(scratch, 'sign', directory, '--key', signingKey()));
      return directory;
    }),
  );
  return packages.flat();
}

export function benchFiles(folder: string, rounds: number, copies: number): void {
  const packages = layOut(folder, copies);
  const [store, nixStore, repository] = ['store', 'nix', 'ostree'].map((name) => join(scratch, name));
  const nix = (...args: string[]) => [
    'nix-store',
    '--store',
    nixStore,
    '--option',
    'sync-before-registering',
    'true',
    ...args,
  ];
  const ostree = (...args: string[]) => ['ostree', `--repo=${repository}`, ...args];
  // Deleting slows the file system's next allocations, so what a round made is only moved aside.
  let discarded = 0;
  const discard = (path: string, round: number) =>
    round > 0 && run(['mv', path, join(scratch, `discarded-${discarded++}`)]);

  compare(`import of ${packages.length} packages`, rounds, {
    Axiom: (round) => {
      discard(store, round);
      return measure(axiom(newStore('store'), 'import', ...packages));
    },
    Nix: (round) => {
      discard(nixStore, round);
      run(nix('--init'));
      return measure(nix('--add', ...packages));
    },
    OSTree: (round) => {
      discard(repository, round);
      run(ostree('init', `--mode=${process.geteuid?.() === 0 ? 'bare' : 'bare-user'}`));
      return measure(...packages.map((path, index) => ostree('commit', `--branch=p${index}`, join(path, 'root'))));
    },
  });

  compare('verify', rounds, {
    Axiom: () => measure(axiom(store, 'verify')),
    Nix: () => measure(nix('--verify', '--check-contents')),
    OSTree: () => measure(ostree('fsck')),
  });

  const names = JSON.parse(run(axiom(store, 'list', '--json'))).map(({ name }: { name: string }) => name);
  run(axiom(store, 'profile-create', 'all'));
  run(axiom(store, 'profile-add-package', 'all', ...names));
  run(axiom(store, 'resolve', 'all'));
  const mode = process.geteuid?.() === 0 ? [] : ['--user-mode'];
  compare('realize', rounds, {
    Axiom: (round) => measure(axiom(store, 'realize', `env${round}`, 'all')),
    OSTree: (round) =>
      measure(
        ...packages.map((_, index) =>
          ostree('checkout', '-H', '--union', ...mode, `p${index}`, join(scratch, `checkout-${round}`)),
        ),
      ),
  });

  compare('list', 10 * rounds, {
    Axiom: () => measure(axiom(store, 'list')),
    '`node -e 0`': () => measure([process.execPath, '-e', '0']),
  });
  for (const name of readdirSync(scratch)) if (!name.startsWith('key.')) remove(join(scratch, name));
}
