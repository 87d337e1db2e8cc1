// Small file operations that are on disk when they return.
import { createHash, randomBytes } from 'node:crypto';
import {
  chmodSync,
  closeSync,
  fchmodSync,
  fsyncSync,
  linkSync,
  lstatSync,
  mkdirSync,
  openSync,
  renameSync,
  rmdirSync,
  rmSync,
  type Stats,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';

import { errorCode, inputError } from '../system/errors.js';

const MAX_NAME_BYTES = 255;

/** Follows no link. Undefined where nothing is there. */
export function statOf(path: string): Stats | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (errorCode(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

export function syncPath(path: string): void {
  const fd = openSync(path, 'r');
  try {
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
}

export function makeFolders(path: string, mode = 0o755): void {
  if (statOf(path)) return;
  makeFolders(dirname(path));
  try {
    mkdirSync(path, mode);
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
  }
  syncPath(dirname(path));
}

/** Where a file is written before it takes its name. A fixed name, so that a retry clears what a crash left. */
export function temporaryName(path: string): string {
  const name = basename(path);
  if (Buffer.byteLength(`.${name}.new`) <= MAX_NAME_BYTES) return join(dirname(path), `.${name}.new`);
  // The longest names leave no room for more, so a digest stands for the end of such a name.
  const digest = createHash('sha256').update(name).digest('hex').slice(0, 16);
  return join(dirname(path), `.${[...name].slice(0, 50).join('')}~${digest}.new`);
}

/** As `temporaryName`, where no lock keeps two writers apart. */
export function uniqueTemporaryName(path: string): string {
  return temporaryName(`${path}~${randomBytes(4).toString('hex')}`);
}

function writeThen(
  path: string,
  data: Uint8Array | string,
  mode: number,
  name: (from: string, to: string) => void,
): void {
  const temporary = temporaryName(path);
  rmSync(temporary, { force: true });
  const fd = openSync(temporary, 'wx', mode);
  try {
    fchmodSync(fd, mode);
    writeFileSync(fd, data);
    fsyncSync(fd);
    name(temporary, path);
  } finally {
    closeSync(fd);
    rmSync(temporary, { force: true });
  }
  syncPath(dirname(path));
}

/** A reader sees the old file or the new one, never a part. */
export function replaceFile(path: string, data: Uint8Array | string, mode = 0o644): void {
  writeThen(path, data, mode, renameSync);
}

/** As `replaceFile`, but never over an existing file. */
export function createFile(path: string, data: Uint8Array | string, mode = 0o644): void {
  try {
    writeThen(path, data, mode, nameIfFree);
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
    throw inputError('file_exists', `${path} already exists`, 'Choose another name, or move it away.');
  }
}

function nameIfFree(temporary: string, path: string): void {
  try {
    linkSync(temporary, path);
  } catch (error) {
    // A key for an offline machine is often written to FAT, which has no hard links.
    if (!['EPERM', 'ENOTSUP', 'EOPNOTSUPP', 'ENOSYS'].includes(errorCode(error) ?? '')) throw error;
    closeSync(openSync(path, 'wx', 0o600));
    renameSync(temporary, path);
  }
}

export function removeFile(path: string): void {
  if (!statOf(path)) return;
  rmSync(path);
  syncPath(dirname(path));
}

/** Runs `work` with a folder open to its owner, who needs that to move it or change what is in it. */
export function whileWritable(folder: string, work: () => void): void {
  const mode = lstatSync(folder).mode & 0o7777;
  if (mode & 0o200) return work();
  chmodSync(folder, mode | 0o200);
  try {
    work();
  } finally {
    if (statOf(folder)) chmodSync(folder, mode);
  }
}

/** Removes `path` and its parents for as long as they are empty, up to `stop`, and syncs the first that stays. */
export function pruneFolders(path: string, stop: string): void {
  for (let folder = path; folder.startsWith(`${stop}/`); folder = dirname(folder)) {
    try {
      rmdirSync(folder);
    } catch (error) {
      if (['ENOTEMPTY', 'EEXIST', 'ENOTDIR', 'EBUSY'].includes(errorCode(error) ?? '')) return syncPath(folder);
      if (errorCode(error) !== 'ENOENT') throw error;
    }
  }
  syncPath(stop);
}
