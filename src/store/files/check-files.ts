import { fstatSync, lstatSync, openSync } from 'node:fs';

import type { Advance } from '../../system/worker-pool.js';
import type { Task } from './batches.js';
import { type EntryFinding, failedToRead, statusFindings, wrongType } from './differences.js';
import { hashFile, MOST_UNKNOWN_BYTES, READ_NO_FOLLOW, withFile } from './file-io.js';

export interface FileToCheck {
  tree: { index: number; directory: string; owner: number | undefined; trustedUntil?: number };
  path: string;
  mode: number;
  size: number;
  sha256: string;
  twin?: string;
}

export const checkFiles: Task<FileToCheck, { tree: number; path: string; flaw: EntryFinding }[]> = {
  name: 'check',
  // These last while `verify` replays the log.
  ahead: 48,
  run: (files, advance) =>
    files.flatMap((file) => flawsOf(file, advance).map((flaw) => ({ tree: file.tree.index, path: file.path, flaw }))),
};

function flawsOf({ tree, path, mode, size, sha256, twin }: FileToCheck, advance: Advance): EntryFinding[] {
  try {
    return withFile(openSync(`${tree.directory}/${path}`, READ_NO_FOLLOW), (fd) => {
      const stats = fstatSync(fd);
      if (!stats.isFile()) return [wrongType('file')];
      const flaws = statusFindings(stats, mode, tree.owner);
      const isUntouched = stats.size === size && stats.mtimeMs <= (tree.trustedUntil ?? -Infinity);
      if (isUntouched || (twin !== undefined && isSameInode(fd, twin))) advance(size);
      else {
        const isHashed = stats.size === size || stats.size <= MOST_UNKNOWN_BYTES;
        const hex = isHashed ? hashFile(fd, stats.size, ({ length }) => advance(length)) : undefined;
        if (hex !== sha256) {
          const digests = { expected: `sha256:${sha256}`, found: hex && `sha256:${hex}` };
          flaws.unshift({ code: 'file_changed', detail: 'its contents changed', ...digests });
        }
      }
      return flaws;
    });
  } catch (error) {
    return [failedToRead(error)];
  }
}

function isSameInode(fd: number, path: string): boolean {
  // ZFS's inode numbers can be too large for a number to hold exactly.
  const own = fstatSync(fd, { bigint: true });
  const other = lstatSync(path, { bigint: true, throwIfNoEntry: false });
  return own.dev === other?.dev && own.ino === other.ino;
}
