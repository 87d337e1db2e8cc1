import { execFileSync, spawn } from 'node:child_process';
import { dirname } from 'node:path';

import { bubblewrap } from './bubblewrap.js';
import { sandboxError } from './errors.js';
import { jail, type JailHost } from './jail.js';
import type { Sandbox } from './job.js';

const FREEBSD: JailHost = {
  run: ([program = '', ...rest]) => void execFileSync(program, rest, { env: {}, stdio: ['ignore', 'ignore', 'pipe'] }),
  // Detached, so that the job has no terminal to push input into.
  start: ([program = '', ...rest]) =>
    spawn(program, rest, { env: {}, cwd: '/', detached: true, stdio: ['ignore', 'pipe', 'pipe'] }),
};

/** This system's sandbox. `folder` is the caller's alone, and outlives the jobs. */
export function openSandbox(folder: string): Sandbox {
  if (process.platform === 'linux') return bubblewrap(folder);
  if (process.platform === 'freebsd' && process.geteuid?.() === 0) return jail(dirname(folder), FREEBSD);
  const why = process.platform === 'freebsd' ? 'only root can create a jail' : `${process.platform} has none`;
  const hint = 'Build on Linux with bubblewrap, or as root on FreeBSD.';
  throw sandboxError('sandbox_unavailable', `nothing is built without a sandbox, and ${why}`, hint);
}
