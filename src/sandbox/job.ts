import { realpathSync, statSync } from 'node:fs';
import { join, relative } from 'node:path';

import { errorCode } from '../system/errors.js';

/** Every build sees the same paths, so one that embeds a path can still be reproduced. */
export const INSIDE = {
  work: '/build',
  output: '/output',
  temporary: '/tmp',
  sources: '/distfiles',
  dependencies: '/deps',
  ports: '/usr/ports',
} as const;

export const SANDBOX_HOST = 'build';

export interface Mount {
  from: string;
  to: string;
  writable?: boolean;
}

/** One command in a sandbox. It sees the system's programs, libraries and headers, `mounts`, and nothing else. */
export interface Job {
  command: readonly string[];
  environment: Readonly<Record<string, string>>;
  mounts: readonly Mount[];
  /**
   * A writable folder that the job sees as `/`, in place of the system's programs. The job takes itself for root there,
   * with no privilege: changing an owner or its own uid succeeds and does nothing.
   */
  root?: string;
  /** Paths of the host that stay out of sight, even where a mount holds them. */
  hidden: readonly string[];
  timeoutMs: number;
  onOutput(stream: 'stdout' | 'stderr', chunk: Buffer): void;
}

export interface Sandbox {
  readonly kind: 'bubblewrap' | 'jail';
  /** Who has to own the writable mounts, where that is not the caller. */
  readonly user?: { uid: number; gid: number };
  /** Returns the exit status, or throws at the time limit. Either way, no process of the job is left. */
  run(job: Job): Promise<number>;
}

interface Mask {
  /** The path inside the sandbox. */
  to: string;
  isFolder: boolean;
}

/** What has to be covered so that no hidden path shows through a mount. */
export function masksFor(mounts: readonly Mount[], hidden: readonly string[]): Mask[] {
  const present = [...new Set(hidden.flatMap(reachablePath))];
  const masks = mounts.flatMap(({ from, to }) => {
    const source = realpathSync(from);
    return present
      .filter((path) => isWithin(path, source))
      .map((path) => ({ to: join(to, relative(source, path)), isFolder: statSync(path).isDirectory() }));
  });
  return masks.filter((mask) => !masks.some((other) => other.to !== mask.to && isWithin(mask.to, other.to)));
}

export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder.endsWith('/') ? folder : `${folder}/`);
}

/** The real path, or nothing where there is none that this user could reach. A build can reach no more. */
export function reachablePath(path: string): string[] {
  try {
    return [realpathSync(path)];
  } catch (error) {
    if (['ENOENT', 'ENOTDIR', 'EACCES'].includes(errorCode(error) ?? '')) return [];
    throw error;
  }
}
