// What a launcher adds to the start of a program. The work has one size.
import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, cpSync, mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';

import {
  axiom,
  type Command,
  newStore,
  row,
  run,
  scratch,
  type Settings,
  signingKey,
  spread,
  takeTurns,
} from './measure.js';

/** A root-mode environment with the top-level folders of a Debian system, and a few of the host's programs. */
function smallEnvironment(): string {
  const tree = join(scratch, 'launcher-tree');
  const programs = ['/usr/bin/sh', '/usr/bin/sleep', '/usr/bin/true'];
  const libraries = execFileSync('ldd', programs, { encoding: 'utf8' }).match(/\/\S+(?= \(0x)/g) ?? [];
  for (const path of [...programs, ...libraries, '/etc/os-release']) {
    const to = join(tree, path.replace(/^\/(?=lib)/, '/usr/'));
    mkdirSync(dirname(to), { recursive: true });
    cpSync(path, to, { dereference: true });
  }
  for (const folder of [
    'boot',
    'dev',
    'home',
    'proc',
    'root',
    'run/lock',
    'sys',
    'tmp',
    'usr/lib64',
    'usr/sbin',
    'var/tmp',
  ])
    mkdirSync(join(tree, folder), { recursive: true });
  for (const name of ['bin', 'sbin', 'lib', 'lib64']) symlinkSync(`usr/${name}`, join(tree, name));
  const store = newStore('launcher');
  const archive = join(scratch, 'base.tar');
  run(axiom(store, 'pack', tree, '--name', 'base', '--version', '1', '--key', signingKey(), '--output', archive));
  run(axiom(store, 'import', archive));
  run(axiom(store, 'install', 'base', '--env', 'dev', '--mode', 'root'));
  chmodSync(scratch, 0o755);
  return join(store, 'env/dev');
}

function millisecondsOf([program, ...args]: Command): number {
  const user = process.geteuid?.() === 0 ? { uid: 65534, gid: 65534 } : {};
  const started = performance.now();
  const { status } = spawnSync(program, args, { ...user, cwd: '/tmp', env: { HOME: '/home' }, stdio: 'ignore' });
  if (status !== 0) throw new Error(`${program} exited with ${status}`);
  return performance.now() - started;
}

export function benchLauncher({ rounds }: Settings): void {
  const environment = smallEnvironment();
  const root = `--ro-bind ${environment} / --dev-bind /dev /dev --bind /tmp /tmp`.split(' ');
  const { ours, ...peers } = takeTurns(rounds, {
    ours: () => millisecondsOf([join(environment, 'launchers/true'), '--version']),
    'Bubblewrap alone': () => millisecondsOf(['/usr/bin/bwrap', ...root, '/usr/bin/true', '--version']),
    "The host's own": () => millisecondsOf(['/usr/bin/true', '--version']),
  });
  for (const [name, theirs] of Object.entries(peers)) {
    const ratios = ours.map((time, round) => time / theirs[round]);
    row('`true` through a launcher', spread(ours, 1, ' ms'), `${name}: ${spread(theirs, 1, ' ms')}`, spread(ratios, 2));
  }
}
