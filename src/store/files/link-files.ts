import { chmodSync, constants, copyFileSync, linkSync } from 'node:fs';

import { errorCode } from '../../system/errors.js';
import type { Task } from './pool.js';

/** Another file system, too many links already, or a file system that has none. */
const CANNOT_LINK = new Set(['EXDEV', 'EMLINK', 'EPERM', 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS']);

export interface FileToLink {
  from: string;
  to: string;
  mode: number;
}

export const linkFiles: Task<FileToLink, void> = {
  name: 'link',
  run(files, advance) {
    let isOtherDevice = false;
    for (const { from, to, mode } of files) {
      if (isOtherDevice) copy(from, to, mode);
      else isOtherDevice = linkOrCopy(from, to, mode) === 'EXDEV';
    }
    advance(files.length);
  },
};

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
