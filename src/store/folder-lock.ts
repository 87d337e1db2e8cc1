import { closeSync, constants, fstatSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';

import { type FileLock, tryLock } from './lock.js';

/** Locks a folder that a web server reads. The lock's file is there only while it is held. */
export function tryLockFolder(folder: string): FileLock | undefined {
  const path = join(folder, '.publish.lock');
  // Made here, since SQLite would follow a link, and would let any user open it and hold it.
  const fd = openSync(path, constants.O_WRONLY | constants.O_CREAT | constants.O_NOFOLLOW, 0o600);
  const lock = tryLock(path);
  const close = (): void => {
    lock?.release();
    closeSync(fd);
  };
  // A file that its last holder has removed since it was opened locks nothing.
  if (!lock || fstatSync(fd).nlink === 0) return void close();
  return {
    release() {
      rmSync(path, { force: true });
      close();
    },
  };
}
