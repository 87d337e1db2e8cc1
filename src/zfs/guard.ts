import { spawn } from 'node:child_process';

import { installedPath } from '../system/installation.js';
import type { Datasets } from './datasets.js';

/**
 * Starts a process that makes the store read-only again should this one die, even by SIGKILL. It has a session of its
 * own, so a signal to our process group misses it. Returns the function that dismisses it.
 */
export function startGuard({ layout, names, origin }: Datasets): () => void {
  const script = installedPath('dist', 'zfs', 'guard.worker.js');
  const guard = spawn(process.execPath, ['--', script, layout.root, names.base, origin], {
    cwd: '/',
    detached: true,
    env: { PATH: process.env.PATH },
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  // Without a guard, the next command still puts the store right.
  guard.on('error', () => undefined);
  return () => void guard.kill('SIGKILL');
}
