import { utf8 } from '../system/bytes.js';
import { formatSize, GiB, MiB } from '../system/sizes.js';
import { truncate } from '../validation/text.js';
import { packageError } from './errors.js';

export const MAX_DOCUMENT_BYTES = MiB;
const MAX_PACKAGE_BYTES = 10 * GiB;
/** Files and links together. Folders use inodes too, so they have the same limit again. */
const MAX_FILES = 100_000;
const MAX_PATH_BYTES = 1024;
/** What file systems allow for one name. */
const MAX_NAME_BYTES = 255;
/** All paths and link targets together. They are held in memory, and compress to almost nothing. */
const MAX_ALL_NAMES_BYTES = 32 * MiB;

export function assertDocumentSize(file: string, size: number): void {
  if (size <= MAX_DOCUMENT_BYTES) return;
  const message = `${file} has ${size} bytes, over the manifest size limit of ${formatSize(MAX_DOCUMENT_BYTES)}`;
  throw packageError('manifest_too_large', message, 'Shorten it.');
}

/** `size` is that of all the package's files so far, of which `path` is the last. */
export function assertPackageSize(path: string, size: number): void {
  if (size <= MAX_PACKAGE_BYTES) return;
  const message = `${path} takes it over the package size limit of ${formatSize(MAX_PACKAGE_BYTES)}`;
  throw packageError('package_too_large', message, 'Split it into several packages.');
}

export function assertPathLength(path: string): void {
  assertLength(path, MAX_PATH_BYTES, 'path');
  if (byteLength(path) > MAX_NAME_BYTES) for (const name of path.split('/')) assertLength(name, MAX_NAME_BYTES, 'name');
}

function assertLength(text: string, most: number, what: string): void {
  if (byteLength(text) <= most) return;
  const message = `${truncate(text, 80)} is over the ${what} length limit of ${most} bytes`;
  throw packageError('path_too_long', message, 'Shorten it.');
}

function byteLength(text: string): number {
  return /[^ -~]/.test(text) ? utf8(text).length : text.length;
}

/** Counts a package's entries as they are met, before any of their bytes is read. */
export class Tally {
  private files = 0;
  private folders = 0;
  private bytes = 0;
  private names = 0;

  add(path: string, type: 'dir' | 'file' | 'link', size = 0, target = ''): void {
    assertPathLength(path);
    assertPathLength(target);
    this.names += byteLength(path) + byteLength(target);
    if (this.names > MAX_ALL_NAMES_BYTES) {
      const message = `its paths and link targets together are over the limit of ${formatSize(MAX_ALL_NAMES_BYTES)}`;
      throw packageError('path_too_long', message, 'Split it into several packages.');
    }
    const count = type === 'dir' ? ++this.folders : ++this.files;
    if (count > MAX_FILES) {
      const message = `it is over the limit of 100,000 ${type === 'dir' ? 'folders' : 'files'} per package`;
      throw packageError('too_many_files', message, 'Split it into several packages.');
    }
    this.bytes += size;
    assertPackageSize(path, this.bytes);
  }
}
