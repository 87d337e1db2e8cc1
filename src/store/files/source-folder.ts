// A source may belong to somebody who swaps a folder for a link to /root while root reads it. Node.js has no openat(),
// but on Linux /proc/self/fd/N/name does the same. Elsewhere the swap shows afterwards, in the folders' change times.
import { closeSync, constants, existsSync, fstatSync, openSync } from 'node:fs';

import { packageError } from '../../packages/errors.js';
import { type AxiomError, errorCode } from '../../system/errors.js';
import { READ_NO_FOLLOW } from './file-io.js';

const HAS_DESCRIPTOR_PATHS = process.platform === 'linux' && existsSync('/proc/self/fd');
/** What opening or reading a name gives once it is gone or of another type. FreeBSD says EMLINK for a link. */
const SWAPPED = new Set(['ENOENT', 'ENOTDIR', 'ELOOP', 'EMLINK', 'ENXIO', 'EINVAL']);

/** A folder as it was when first seen, in a form that can go to a worker. */
export interface SeenFolder {
  path: string;
  identity: string;
}

export class SourceFolder {
  readonly seen: SeenFolder;
  private readonly handle: string;

  private constructor(
    path: string,
    private readonly fd: number,
  ) {
    const { dev, ino, ctimeNs } = fstatSync(fd, { bigint: true });
    this.seen = { path, identity: `${dev}:${ino}:${ctimeNs}` };
    this.handle = HAS_DESCRIPTOR_PATHS ? `/proc/self/fd/${fd}` : path;
  }

  /** Opens the folder that a user named, which may well be behind a link. */
  static open(path: string): SourceFolder {
    return new SourceFolder(path, openSync(path, constants.O_RDONLY | constants.O_DIRECTORY));
  }

  /** Opens the very same folder again, with the very same names in it. */
  static reopen({ path, identity }: SeenFolder): SourceFolder {
    let folder: SourceFolder;
    try {
      folder = SourceFolder.open(path);
    } catch (error) {
      throw SWAPPED.has(errorCode(error) ?? '') ? sourceChanged(path) : error;
    }
    if (folder.seen.identity === identity) return folder;
    folder.close();
    throw sourceChanged(path);
  }

  /** Calls `use` with a path to `name` in this very folder. A failure speaks of the path that the user knows. */
  at<Result>(name: string, use: (path: string) => Result): Result {
    try {
      return use(`${this.handle}/${name}`);
    } catch (error) {
      if (SWAPPED.has(errorCode(error) ?? '')) throw sourceChanged(this.pathOf(name));
      if (error instanceof Error) error.message = error.message.replace(this.handle, () => this.seen.path);
      throw error;
    }
  }

  pathOf(name: string): string {
    return `${this.seen.path}/${name}`;
  }

  openFolder(name: string): SourceFolder {
    const fd = this.at(name, (path) => openSync(path, READ_NO_FOLLOW | constants.O_DIRECTORY));
    return new SourceFolder(this.pathOf(name), fd);
  }

  /** Opens what was seen to be a regular file. */
  openFile(name: string): number {
    const fd = this.at(name, (path) => openSync(path, READ_NO_FOLLOW));
    if (fstatSync(fd).isFile()) return fd;
    closeSync(fd);
    throw sourceChanged(this.pathOf(name));
  }

  close(): void {
    closeSync(this.fd);
  }
}

export function sourceChanged(path: string): AxiomError {
  const hint = 'Find out what is writing to it, and try again once that has stopped.';
  return packageError('source_changed', `${path} changed while it was being read`, hint);
}
