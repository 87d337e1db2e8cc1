import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';

import { inHome } from '../system/home.js';

const SYSTEM_ROOT = '/axiom';

/** Copies of repositories' indexes, named by their hashes. They only save time, and may be deleted. */
export const INDEXES = 'indexes';
export const KEPT_INDEX_NAME = /^([0-9a-f]{64}|\.[0-9a-f]{64}\.new)$/;

export function chooseRoot(flag: string | undefined): string {
  const chosen = flag ?? process.env.AXIOM_ROOT;
  if (chosen) return resolve(chosen);
  if (process.geteuid?.() === 0 || existsSync(SYSTEM_ROOT)) return SYSTEM_ROOT;
  return inHome('.axiom', 'store') ?? SYSTEM_ROOT;
}

/** The absolute paths of a store. Links in the root are followed once, here, so none can be turned later. */
export class Layout {
  readonly root: string;
  readonly isSystem: boolean;
  readonly etc: string;
  readonly database: string;
  readonly firstLogKey: string;
  readonly logKey: string;
  /** What the operation that holds the writer's lock has announced. */
  readonly pending: string;

  /** `etc` says where the configuration is, for a copy of the system's store. */
  constructor(root: string, etc?: string) {
    this.root = realPath(resolve(root));
    this.isSystem = this.root === realPath(SYSTEM_ROOT);
    this.etc = etc ?? (this.isSystem ? '/etc/axiom' : this.path('etc'));
    this.database = this.path('log/events.db');
    this.firstLogKey = this.path('log/log.pub');
    this.logKey = this.private('log.key');
    this.pending = this.path('log/pending.json');
  }

  path(...parts: string[]): string {
    return join(this.root, ...parts);
  }

  /** As `path`, but `etc` and what is in it are wherever the configuration is. */
  locate(path: string): string {
    return /^etc(\/|$)/.test(path) ? join(this.etc, path.slice('etc'.length)) : this.path(path);
  }

  /** A file that only the owner can open. */
  private(...parts: string[]): string {
    return this.path('log/private', ...parts);
  }

  /** An operation's staging folder, on the packages' file system. */
  workspace(op: string): string {
    return this.path('store/tmp', op);
  }
}

function realPath(path: string): string {
  return existsSync(path) ? realpathSync.native(path) : join(realPath(dirname(path)), basename(path));
}
