import { chmodSync, constants, copyFileSync, linkSync, openSync } from 'node:fs';

import { errorCode } from '../../system/errors.js';
import { statOf } from '../durable.js';
import { storeError } from '../errors.js';
import type { Task } from './batches.js';
import { statusFindings } from './differences.js';
import { hashFile, READ_NO_FOLLOW, withFile } from './file-io.js';

/** Another file system, too many links already, or a file system that has none. */
const CANNOT_LINK = new Set(['EXDEV', 'EMLINK', 'EPERM', 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS']);

export interface FileToLink {
  from: string;
  to: string;
  mode: number;
  /** What the source has to hold. It is hashed only if it was written after `trustedUntil`, or its status is wrong. */
  expected?: { size: number; sha256: string; trustedUntil: number };
}

export const linkFiles: Task<FileToLink, void> = {
  name: 'link',
  run(files, advance) {
    const owner = process.geteuid?.();
    let isOtherDevice = false;
    for (const file of files) {
      const { from, to, mode } = file;
      if (!mayShare(file, owner) || isOtherDevice) copy(from, to, mode);
      else isOtherDevice = linkOrCopy(from, to, mode) === 'EXDEV';
    }
    advance(files.length);
  },
};

/** Refuses a damaged source. A link would share a wrong mode or owner, so such a file has to be copied. */
function mayShare({ from, mode, expected }: FileToLink, owner: number | undefined): boolean {
  if (!expected) return true;
  const stats = statOf(from);
  if (stats?.isFile() && stats.size === expected.size) {
    const isRight = statusFindings(stats, mode, owner).length === 0;
    if (isRight && stats.mtimeMs <= expected.trustedUntil) return true;
    const sha256 = withFile(openSync(from, READ_NO_FOLLOW), (fd) => hashFile(fd, expected.size, () => undefined));
    if (sha256 === expected.sha256) return isRight;
  }
  const hint = 'Import a good copy of its package, then repeat this command. Nothing was changed.';
  throw storeError('package_damaged', `${from} is ${stats ? 'not what was imported' : 'missing'}`, hint);
}

/** Returns why it had to copy, if it did. */
export function linkOrCopy(from: string, to: string, mode: number): string | undefined {
  try {
    linkSync(from, to);
    return undefined;
  } catch (error) {
    if (!CANNOT_LINK.has(errorCode(error) ?? '')) throw error;
    copy(from, to, mode);
    return errorCode(error);
  }
}

function copy(from: string, to: string, mode: number): void {
  copyFileSync(from, to, constants.COPYFILE_FICLONE | constants.COPYFILE_EXCL);
  chmodSync(to, mode);
}
