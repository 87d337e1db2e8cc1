// Import, verify, realize and install, beside Nix and OSTree.
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';

import {
  axiom,
  type Command,
  compare,
  measure,
  newStore,
  remove,
  report,
  run,
  type Sample,
  scratch,
  type Settings,
  signingKey,
  takeTurns,
} from './measure.js';

export const FILE_PARTS = ['import', 'archives', 'verify', 'realize', 'install', 'list'];

const top = join(scratch, 'files');
const [store, nixStore, repository] = ['store', 'nix', 'ostree'].map((name) => join(top, name));
const isRoot = process.geteuid?.() === 0;

function nix(...args: string[]): Command {
  return ['nix-store', '--store', nixStore, '--option', 'sync-before-registering', 'true', ...args];
}

function ostree(...args: string[]): Command {
  return ['ostree', `--repo=${repository}`, ...args];
}

/** Signed copies. Past the first, each has a name and a subfolder of its own, so all fit in one environment. */
function layOut(folder: string, copies: number): string[] {
  const sources = readdirSync(folder).map((name) => join(folder, name));
  const packages = Array.from({ length: copies }, (_, copy) =>
    sources.map((source) => {
      const directory = join(top, 'packages', copy === 0 ? basename(source) : `copy${copy}-${basename(source)}`);
      mkdirSync(copy === 0 ? join(top, 'packages') : join(directory, 'root'), { recursive: true });
      if (copy === 0) {
        run(['cp', '-a', source, directory]);
      } else {
        run(['cp', '-a', join(source, 'root'), join(directory, 'root', `copy${copy}`)]);
        const manifest = readFileSync(join(source, 'manifest.yaml'), 'utf8');
        writeFileSync(join(directory, 'manifest.yaml'), manifest.replace(/^name: *(["']?)/m, `name: $1copy${copy}-`));
      }
      return signed(directory);
    }),
  );
  return packages.flat();
}

function signed(directory: string): string {
  run(axiom(scratch, 'sign', directory, '--key', signingKey()));
  return directory;
}

function archiveOf(directory: string): string {
  run(['tar', '--zstd', '-cf', `${directory}.tar.zst`, '-C', directory, '.']);
  return `${directory}.tar.zst`;
}

function smallPackage(): string {
  const directory = join(top, 'small');
  mkdirSync(join(directory, 'root/usr/bin'), { recursive: true });
  writeFileSync(join(directory, 'manifest.yaml'), 'name: small\nversion: 1\n');
  writeFileSync(join(directory, 'root/usr/bin/small'), '#!/bin/sh\n', { mode: 0o755 });
  return signed(directory);
}

let discarded = 0;

/** Deleting slows the file system's next allocations, so what a round made is only moved aside. */
function discard(path: string): void {
  if (existsSync(path)) renameSync(path, join(top, `discarded-${discarded++}`));
}

function importToAxiom(paths: string[]): Sample {
  discard(store);
  return measure(axiom(newStore('files/store'), 'import', ...paths));
}

function importToNix(packages: string[]): Sample {
  discard(nixStore);
  run(nix('--init'));
  return measure(nix('--add', ...packages));
}

function importToOstree(packages: string[]): Sample {
  run(ostree('init', `--mode=${isRoot ? 'bare' : 'bare-user'}`));
  return measure(...packages.map((path, index) => ostree('commit', `--branch=p${index}`, join(path, 'root'))));
}

/** OSTree's `commit` and `fsck` take longest and are far from any target, so each is run once. */
function benchImport(packages: string[], rounds: number, parts: readonly string[]): void {
  const archives = parts.includes('archives') ? packages.map(archiveOf) : undefined;
  const samples = takeTurns(rounds, {
    ...(archives && { archives: () => importToAxiom(archives) }),
    folders: () => importToAxiom(packages),
    ...(parts.includes('import') && { Nix: () => importToNix(packages) }),
  });
  if (samples.Nix) {
    const peers = { Nix: samples.Nix, OSTree: [importToOstree(packages)] };
    report(`\`import\` of ${packages.length} folders`, samples.folders, peers);
  }
  if (archives)
    report(`\`import\` of ${archives.length} \`.tar.zst\``, samples.archives, { 'The folders': samples.folders });
}

function benchVerify(packages: string[], rounds: number): void {
  if (!existsSync(nixStore)) importToNix(packages);
  const commands = { ours: axiom(store, 'verify'), Nix: nix('--verify', '--check-contents') };
  // One store was written later than the other, so a run that is not timed brings both into the page cache.
  Object.values(commands).forEach(run);
  const { ours, Nix } = takeTurns(rounds, { ours: () => measure(commands.ours), Nix: () => measure(commands.Nix) });
  report('`verify`', ours, { Nix, ...(existsSync(repository) && { OSTree: [measure(ostree('fsck'))] }) });
}

/** Each round has a profile and an environment of its own, since `install` changes both. */
function benchEnvironments(packages: string[], rounds: number, parts: readonly string[]): void {
  if (parts.includes('realize') && !existsSync(repository)) importToOstree(packages);
  const names = JSON.parse(run(axiom(store, 'list', '--json'))).map(({ name }: { name: string }) => name);
  run(axiom(store, 'import', smallPackage()));
  const installs: Sample[] = [];
  const realize = (round: number): Sample => {
    const name = `env${round}`;
    run(axiom(store, 'profile-create', name));
    run(axiom(store, 'profile-add-package', name, ...names));
    run(axiom(store, 'resolve', name));
    const sample = measure(axiom(store, 'realize', name, name));
    if (parts.includes('install')) installs.push(measure(axiom(store, 'install', 'small', '--env', name)));
    return sample;
  };
  const flags = ['-H', '--union', ...(isRoot ? [] : ['--user-mode'])];
  const checkout = (round: number): Sample =>
    measure(...packages.map((_, index) => ostree('checkout', ...flags, `p${index}`, join(top, `checkout-${round}`))));

  const { ours, OSTree } = takeTurns(rounds, { ours: realize, ...(parts.includes('realize') && { OSTree: checkout }) });
  if (OSTree) report('`realize`', ours, { OSTree });
  if (installs.length > 0) report('`install` of one small package there', installs, { 'That `realize`': ours });
}

export function benchFiles({ rounds, scale }: Settings, folder: string, parts: readonly string[]): void {
  const packages = layOut(folder, Math.ceil(scale));
  if (parts.includes('import') || parts.includes('archives')) benchImport(packages, rounds, parts);
  else importToAxiom(packages);
  if (parts.includes('verify')) benchVerify(packages, rounds);
  if (parts.includes('list')) {
    compare(`\`list\` of ${packages.length} packages`, 10 * rounds, {
      Axiom: () => measure(axiom(store, 'list')),
      '`node -e 0`': () => measure([process.execPath, '-e', '0']),
    });
  }
  if (parts.includes('realize') || parts.includes('install')) benchEnvironments(packages, rounds, parts);
  remove(top);
}
