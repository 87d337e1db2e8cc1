import { randomUUID } from 'node:crypto';
import { chmodSync, lstatSync, readdirSync, renameSync, rmdirSync, unlinkSync } from 'node:fs';

import { ifExists } from '../../system/files.js';

/** A tree can be deeper than the longest path that the system takes, so what lies past this is first moved up. */
const MAX_DEPTH_BYTES = 400;
const SLASH = Buffer.from('/');

/** Removes a read-only tree, or whatever else is at `path`, following no link. Returns the bytes that this freed. */
export function removeTree(path: string | Buffer): number {
  const top = Buffer.from(path);
  const remove = (at: Buffer): number => {
    const stats = ifExists(() => lstatSync(at));
    if (!stats) return 0;
    if (!stats.isDirectory()) {
      unlinkSync(at);
      return stats.isFile() && stats.nlink === 1 ? stats.size : 0;
    }
    // Root needs no permission, and past its quota ZFS refuses a chmod where it allows a removal.
    if (process.geteuid?.() !== 0 && (stats.mode & 0o700) !== 0o700) chmodSync(at, 0o700);
    if (at.length > top.length + MAX_DEPTH_BYTES) {
      const moved = Buffer.concat([top, SLASH, Buffer.from(randomUUID())]);
      renameSync(at, moved);
      movedUp.push(moved);
      return 0;
    }
    let freed = 0;
    for (const name of readdirSync(at, 'buffer')) freed += remove(Buffer.concat([at, SLASH, name]));
    if (at === top) for (const moved of movedUp) freed += remove(moved);
    rmdirSync(at);
    return freed;
  };
  const movedUp: Buffer[] = [];
  return remove(top);
}
