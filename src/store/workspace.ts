import { readdirSync, rmSync } from 'node:fs';

import { makeFolders, statOf, syncPath } from './durable.js';
import { removeTree } from './files/remove-tree.js';
import type { Layout } from './layout.js';
import { type FileLock, tryLock } from './lock.js';

/** An operation's staging folder. A locked file announces it, which tells a live one from one that a crash left. */
export class Workspace {
  private lock?: FileLock;

  constructor(
    private readonly layout: Layout,
    private readonly op: string,
  ) {}

  get isInUse(): boolean {
    return this.lock !== undefined;
  }

  /** Makes the folder on first use. */
  directory(): string {
    const marker = markerOf(this.layout, this.op);
    while (!this.lock) {
      this.lock = tryLock(marker);
      if (statOf(marker)) continue;
      // Another writer found the new marker before it was locked, and took it for a dead one.
      this.lock?.release();
      this.lock = undefined;
    }
    const directory = this.layout.workspace(this.op);
    if (!statOf(directory)) {
      syncPath(this.layout.private('operations'));
      makeFolders(directory);
    }
    return directory;
  }

  remove(): void {
    const { lock } = this;
    this.lock = undefined;
    if (lock) removeWorkspace(this.layout, this.op, lock);
  }
}

export function removeAbandonedWorkspaces(layout: Layout): void {
  for (const op of readdirSync(layout.private('operations'))) {
    const lock = tryLock(markerOf(layout, op));
    if (lock) removeWorkspace(layout, op, lock);
  }
}

function removeWorkspace(layout: Layout, op: string, lock: FileLock): void {
  try {
    removeTree(layout.workspace(op));
    rmSync(markerOf(layout, op), { force: true });
  } finally {
    lock.release();
  }
}

function markerOf(layout: Layout, op: string): string {
  return layout.private('operations', op);
}
