// The writable copy of an environment on which maintainer scripts run, and what they turn out to have changed in it.
import {
  chownSync,
  fchownSync,
  fstatSync,
  futimesSync,
  lchownSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readlinkSync,
  type Stats,
  symlinkSync,
} from 'node:fs';

import { mergedTarget } from '../../packages/debian/layout.js';
import { Tally } from '../../packages/limits.js';
import { type Entry, type FileEntry, isSameEntry } from '../../packages/listing.js';
import type { MergedEntry } from '../../packages/merge.js';
import { childOf, parentOf } from '../../packages/paths.js';
import type { Sandbox } from '../../sandbox/job.js';
import { EXECUTE_BITS } from '../../store/files/contents.js';
import { hashFile, openNewFile, READ_NO_FOLLOW, withFile, writeAll } from '../../store/files/file-io.js';
import { fromUtf8 } from '../../system/bytes.js';
import { ifExists } from '../../system/files.js';
import { checkInterrupted } from '../../system/interrupt.js';
import { buildError } from '../errors.js';

/** Every copied file is dated 1980, the earliest that zip takes, so that any write to it shows. */
export const COPY_TIME = 315_532_800;
const ENTRIES_BETWEEN_PAUSES = 512;

/** These are left out without a word, since every environment has them and no program needs them. */
const TRANSIENT = new RegExp(
  `^(?:${[
    '(?:dev|proc|sys|run|tmp|var/tmp)/.*',
    'var/cache/(?:debconf|ldconfig)/.*',
    'var/lib/dpkg/(?:(?:triggers|updates)/.*|[^/]*-old)',
    String.raw`var/log/alternatives\.log`,
    'etc/(?:passwd|group|g?shadow|sub[ug]id)-',
    String.raw`root/\.(?:bashrc|profile)`,
  ].join('|')})$`,
  's',
);
const LOGS = 'var/log/';

export interface Changes {
  /** What is new or different, with the folders that hold it. A folder comes before everything in it. */
  made: Entry[];
  /** The packaged paths that were changed or removed. */
  overrides: string[];
  /** What is not kept, by the reason. */
  leftOut: { private: string[]; logs: string[]; unstorable: string[] };
}

export class ScratchTree {
  private readonly packaged = new Map<string, Entry>();
  /** A file whose stamp is the same afterwards was not touched, since no script can set a ctime. */
  private readonly stamps = new Map<string, string>();
  /** What was added only for the scripts' sake. */
  private readonly temporary = new Set<string>();

  constructor(
    readonly top: string,
    private readonly user: Sandbox['user'],
  ) {
    if (user) chownSync(top, user.uid, user.gid);
  }

  /** Copies the merged packages in. `closed` has the paths that were shipped unreadable to other users. */
  async fill(items: readonly { entry: MergedEntry; from: string }[], closed: ReadonlySet<string>): Promise<void> {
    for (const { entry, from } of items) {
      if (this.packaged.set(entry.path, entry).size % ENTRIES_BETWEEN_PAUSES === 0) await checkInterrupted();
      const mask = closed.has(entry.path) ? 0o700 : 0o777;
      if (entry.type === 'dir') this.addFolder(entry.path, 0o755 & mask);
      else if (entry.type === 'link') symlinkSync(entry.target, this.pathOf(entry.path));
      else {
        const stats = this.create(entry.path, (entry.executable ? 0o755 : 0o644) & mask, (fd) =>
          readPackagedFile({ ...entry, path: entry.movedFrom ?? entry.path }, from, (chunk) => writeAll(fd, chunk)),
        );
        this.stamps.set(entry.path, stampOf(stats));
      }
      if (entry.type === 'link') this.own(entry.path);
    }
  }

  /** Adds a file unless a package has that path. Merging has made sure that no link leads out of the tree. */
  add(path: string, text: string, { isTemporary = false, mode = 0o644 } = {}): void {
    if (this.packaged.has(path)) return;
    this.ensureFolder(parentOf(path));
    this.create(path, mode, (fd) => writeAll(fd, Buffer.from(text)));
    if (isTemporary) this.temporary.add(path);
  }

  ensureFolder(path: string): void {
    if (path === '' || ifExists(() => lstatSync(this.pathOf(path)))) return;
    this.ensureFolder(parentOf(path));
    this.addFolder(path, 0o755);
  }

  /** Compares the tree with what was copied in. No script may still be running. It follows no link. */
  changes(): Changes {
    const made = new Map<string, Entry>();
    const overrides: string[] = [];
    const leftOut: Changes['leftOut'] = { private: [], logs: [], unstorable: [] };
    const unseen = new Set(this.packaged.keys());
    const folders = new Set(['']);
    const tally = new Tally();

    const keep = (entry: Entry): void => {
      const parent = parentOf(entry.path);
      if (parent !== '' && !made.has(parent)) keep({ type: 'dir', path: parent });
      made.set(entry.path, entry);
    };
    const visit = (path: string, isInClosed: boolean): void => {
      unseen.delete(path);
      if (this.temporary.has(path) || TRANSIENT.test(path)) return;
      const stats = lstatSync(this.pathOf(path));
      if (this.stamps.get(path) === stampOf(stats)) return;
      const before = this.packaged.get(path);
      if (!before) tally.add(path, stats.isDirectory() ? 'dir' : 'file', stats.isFile() ? stats.size : 0);
      const isClosed = isInClosed || !isOpenToAll(stats);
      const entry = this.entryAt(path, stats);
      if (entry && before && isSameEntry(entry, before)) {
        if (entry.type === 'dir') walk(path, stats, isClosed);
      } else if (stats.isDirectory()) {
        // A closed folder stays, empty, since programs look for it.
        if (!isInClosed) keep({ type: 'dir', path });
        if (!isInClosed && before) overrides.push(path);
        walk(path, stats, isClosed);
      } else if (isClosed || path.startsWith(LOGS)) {
        if (stats.size > 0) leftOut[path.startsWith(LOGS) ? 'logs' : 'private'].push(path);
      } else if (entry) {
        keep(entry);
        if (before) overrides.push(path);
      } else leftOut.unstorable.push(path);
    };
    const walk = (folder: string, stats: Stats, isClosed: boolean): void => {
      if ((stats.mode & 0o500) !== 0o500) return void leftOut.private.push(`${folder}/`);
      folders.add(folder);
      for (const bytes of readdirSync(this.pathOf(folder), 'buffer')) {
        const name = fromUtf8(bytes);
        if (name === undefined) leftOut.unstorable.push(childOf(folder, bytes.toString()));
        else visit(childOf(folder, name), isClosed);
      }
    };
    walk('', lstatSync(this.top), false);

    // Overriding a folder takes everything in it.
    const removed = [...unseen].filter((path) => folders.has(parentOf(path)) && !TRANSIENT.test(path));
    return { made: [...made.values()], overrides: [...overrides, ...removed].sort(), leftOut };
  }

  /** The result is undefined for what no package can hold, and for a file that its owner cannot read. */
  private entryAt(path: string, stats: Stats): Entry | undefined {
    const at = this.pathOf(path);
    if (stats.isDirectory()) return { type: 'dir', path };
    if (stats.isSymbolicLink()) {
      const written = fromUtf8(readlinkSync(at, 'buffer'));
      const before = this.packaged.get(path);
      if (before?.type === 'link' && before.target === written) return before;
      const target = written === undefined ? undefined : mergedTarget(path, written);
      return target === undefined ? undefined : { type: 'link', path, target };
    }
    if (!stats.isFile() || (stats.mode & 0o400) === 0) return undefined;
    const sha256 = withFile(openSync(at, READ_NO_FOLLOW), (fd) => hashFile(fd, stats.size, () => undefined));
    const executable = (stats.mode & EXECUTE_BITS) !== 0;
    return sha256 === undefined ? undefined : { type: 'file', path, executable, size: stats.size, sha256 };
  }

  private create(path: string, mode: number, write: (fd: number) => void): Stats {
    return withFile(openNewFile(this.pathOf(path), mode), (fd) => {
      write(fd);
      if (this.user) fchownSync(fd, this.user.uid, this.user.gid);
      futimesSync(fd, COPY_TIME, COPY_TIME);
      return fstatSync(fd);
    });
  }

  private addFolder(path: string, mode: number): void {
    mkdirSync(this.pathOf(path), mode);
    this.own(path);
  }

  private own(path: string): void {
    if (this.user) lchownSync(this.pathOf(path), this.user.uid, this.user.gid);
  }

  private pathOf(path: string): string {
    return `${this.top}/${path}`;
  }
}

/** Reads a file under the folder `from`. The result is signed as made from these packages, so a damaged one is refused. */
export function readPackagedFile(entry: FileEntry, from: string, onChunk: (chunk: Buffer) => void): void {
  const path = `${from}/${entry.path}`;
  const fd = ifExists(() => openSync(path, READ_NO_FOLLOW));
  if (fd !== undefined && withFile(fd, () => hashFile(fd, entry.size, onChunk)) === entry.sha256) return;
  throw buildError('dependency_damaged', `${path} differs from what was imported`, 'Run `axiom audit`.');
}

function stampOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
}

function isOpenToAll(stats: Stats): boolean {
  const needed = stats.isDirectory() ? 0o505 : stats.isFile() ? 0o404 : 0;
  return (stats.mode & needed) === needed;
}
