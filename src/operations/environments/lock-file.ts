import { accessSync, constants, realpathSync } from 'node:fs';
import { dirname } from 'node:path';

import type { PackageRef } from '../../events/catalogue/packages.js';
import { formatLockFile, type Locks, parseLockFile } from '../../rules/apply-file.js';
import { exactError, UPDATE_LOCK_HINT } from '../../rules/exact-builds.js';
import { replaceFile } from '../../store/durable.js';
import { fromUtf8 } from '../../system/bytes.js';
import { ifExists, readInputFile } from '../../system/files.js';
import { MiB } from '../../system/sizes.js';

const MAX_BYTES = 16 * MiB;

/** The lock file of `apply`, which is obeyed where it exists and written where it does not. */
export class LockFile {
  private readonly bytes: Uint8Array | undefined;
  private readonly locks: Locks | undefined;

  /** With `isIgnored`, an existing file binds nothing and is written anew. */
  constructor(
    private readonly path: string,
    { isIgnored }: { isIgnored: boolean },
  ) {
    this.bytes = ifExists(() => readInputFile(path, MAX_BYTES));
    // It is parsed even then, so that a mistyped path cannot have some other file overwritten.
    const locks = this.bytes && parseLockFile(this.bytes, path);
    this.locks = isIgnored ? undefined : locks;
  }

  buildsOf(environment: string): readonly PackageRef[] | undefined {
    const builds = this.locks?.get(environment);
    if (builds || !this.locks) return builds;
    throw exactError('lock_outdated', `${this.path} has no environment ${environment}`, UPDATE_LOCK_HINT);
  }

  /** Call it before the change, so that a folder that is missing or closed stops that too. */
  assertWritable(): void {
    if (!this.locks) accessSync(dirname(this.path), constants.W_OK);
  }

  /** Says whether it wrote anything. A file that was obeyed is never written. */
  save(locks: Locks): boolean {
    const text = formatLockFile(locks);
    if (this.locks || (this.bytes && fromUtf8(this.bytes) === text)) return false;
    replaceFile(this.bytes ? realpathSync(this.path) : this.path, text);
    return true;
  }
}
