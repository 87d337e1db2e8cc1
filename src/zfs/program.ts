// Runs `zfs` and `zpool`, and names their failures.
import { spawn, spawnSync } from 'node:child_process';
import type { Readable, Writable } from 'node:stream';

import type { AxiomError } from '../system/errors.js';
import { interruption } from '../system/interrupt.js';
import { systemProgram } from '../system/programs.js';
import { GiB } from '../system/sizes.js';
import { truncate } from '../validation/text.js';
import { zfsError } from './errors.js';

type Program = 'zfs' | 'zpool';

export interface Result {
  ok: boolean;
  stdout: string;
  stderr: string;
}

// Messages and times are parsed. The folder matters since a process keeps the dataset that it stands in busy.
const SPAWN_OPTIONS = { cwd: '/', env: { PATH: '/usr/sbin:/usr/bin:/sbin:/bin', LC_ALL: 'C', TZ: 'UTC' } };

export function attempt(program: Program, args: readonly string[], input = ''): Result {
  const options = { ...SPAWN_OPTIONS, input, maxBuffer: GiB };
  const { status, stdout, stderr, error } = spawnSync(systemProgram(program), args, { ...options, encoding: 'utf8' });
  // A program that has no use for its input may close it first, which is no failure.
  if (error && status === null) throw error;
  return { ok: status === 0, stdout, stderr };
}

/** Asks again for about a second and a half. It blocks, since its callers also run where nothing may wait. */
export function whileBusy(isBusy: () => boolean): void {
  for (const wait of [10, 30, 100, 300, 1000, 0]) {
    if (!isBusy()) return;
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, wait);
  }
}

export function run(program: Program, args: readonly string[]): string {
  const { ok, stdout, stderr } = attempt(program, args);
  if (!ok) throw failureOf([program, ...args], stderr);
  return stdout;
}

/** Starts a `zfs` that reads or writes a stream. `ended` gives its failure, if it had one. */
export function start(args: readonly string[]): {
  stdin: Writable;
  stdout: Readable;
  ended: Promise<AxiomError | undefined>;
} {
  const child = spawn(systemProgram('zfs'), args, { ...SPAWN_OPTIONS, signal: interruption });
  let stderr = '';
  child.stderr.on('data', (chunk: Buffer) => (stderr += chunk.toString()));
  child.on('error', (error) => (stderr += error.message));
  const ended = new Promise<AxiomError | undefined>((resolve) =>
    child.on('close', (status) => resolve(status === 0 ? undefined : failureOf(['zfs', ...args], stderr))),
  );
  return { stdin: child.stdin, stdout: child.stdout, ended };
}

export function failureOf(command: readonly string[], stderr: string): AxiomError {
  const said = truncate(
    stderr
      .replace(/^usage:.*/ms, '')
      .trim()
      .replace(/\s+/g, ' '),
    500,
  );
  const message = `\`${command.slice(0, 2).join(' ')}\` failed: ${said || 'it gave no reason'}`;
  if (/permission denied/i.test(said)) return zfsError('root_required', message, 'Run it as root.');
  if (/out of space|no space left|quota exceeded/i.test(said)) {
    return zfsError('disk_full', message, 'Free some space (`axiom gc`), or raise the quota (`axiom quota`).');
  }
  if (/\bbusy\b/.test(said)) return zfsError('dataset_busy', message, 'Stop what is using it, and try again.');
  return zfsError('zfs_failed', message, 'Check that ZFS is running and the pool is healthy (`zpool status`).');
}

/** zfs-fuse has no `zfs version`, nor any of the rest that came with or before it: encryption, `receive -o`. */
export function isOpenZfs(): boolean {
  return attempt('zfs', ['version']).ok;
}
