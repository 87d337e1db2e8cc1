// Faults are injected from outside, by strace(1), so the shipped code holds no hook for them.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

import { BIN, cleanEnvironment } from './cli.js';
import { scratch } from './scratch.js';

// A leading ? lets strace pass over a call that this processor does not have.
const CHANGING_CALLS =
  'mkdir mkdirat rename renameat renameat2 link linkat symlink symlinkat unlink unlinkat rmdir chmod fchmodat write pwrite64 ftruncate fsync fdatasync syncfs openat'
    .split(' ')
    .map((name) => `?${name}`)
    .join(',');

function strace(options, store, args) {
  const env = cleanEnvironment({ AXIOM_ROOT: store.root });
  return spawnSync('strace', [...options, process.execPath, BIN, ...args], { env, encoding: 'utf8' });
}

/**
 * The successful calls by which a command changes the store, in order. `nth` counts the calls of that name, which is
 * how strace picks one. `paths` are the call's paths, those behind descriptors too.
 */
export function traceChanges(store, args, { threads = false } = {}) {
  const output = join(scratch(), 'trace');
  const result = strace(
    ['-o', output, '-y', '-s', '0', '-e', `trace=${CHANGING_CALLS}`, ...(threads ? ['-f', '-z'] : [])],
    store,
    args,
  );
  if (result.status !== 0) throw new Error(`${args.join(' ')}: ${result.stderr}`);
  const counts = new Map();
  return readFileSync(output, 'utf8')
    .split('\n')
    .flatMap((line) => {
      const [, name, parameters, returned] = /^(?:\d+ +)?(\w+)\((.*)\) += (-?\d+)/.exec(line) ?? [];
      if (!name) return [];
      counts.set(name, (counts.get(name) ?? 0) + 1);
      const paths = [...parameters.replace(/AT_FDCWD<[^>]*>/g, '').matchAll(/["<](\/[^">]*)[">]/g)].map(
        ([, path]) => path,
      );
      const changes = returned !== '-1' && (name !== 'openat' || parameters.includes('O_CREAT'));
      return changes && paths.some((path) => path.startsWith(store.root))
        ? [{ name, nth: counts.get(name), paths }]
        : [];
    });
}

/** Runs the command with `fault` (such as `signal=KILL` or `error=ENOSPC`) in place of one call. */
export function runWithFault(store, args, { name, nth }, fault) {
  return strace(['-o', '/dev/null', '-e', `trace=${name}`, '-e', `inject=${name}:${fault}:when=${nth}`], store, args);
}
