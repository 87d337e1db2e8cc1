import { createHash, type Hash, hash } from 'node:crypto';
import { closeSync, mkdirSync } from 'node:fs';

import type { Member } from '../../archive/tar-reader.js';
import { packageError } from '../../packages/errors.js';
import { Tally } from '../../packages/limits.js';
import { type Entry, type FileEntry, fileMode, isSameEntry } from '../../packages/listing.js';
import { nameOf, normalizePath, parentOf } from '../../packages/paths.js';
import { truncate } from '../../validation/text.js';
import { EXECUTE_BITS, SPECIAL_BITS } from './contents.js';
import { openNewFile, writeAll } from './file-io.js';
import { linkOrCopy } from './link-files.js';
import { sourceChanged } from './source-folder.js';

/** Told of each new path before anything is written there. It throws to enforce a limit. */
export type Count = Tally['add'];

/**
 * Builds a tree from an archive's members, in any order, in an empty folder; without one it only hashes.
 * Symbolic links are noted and left for `finishPackage` to make, so that no member can be written through one.
 */
export class TreeBuilder {
  /** A folder comes before everything in it. */
  readonly entries = new Map<string, Entry>();
  /** The paths that had a setuid, setgid or sticky bit. */
  readonly privileged: string[] = [];
  /** Repeated members are read and thrown away, which must not go on for ever either. */
  private readonly repeats = new Tally();

  constructor(
    private readonly directory: string | undefined,
    private readonly limits: { add: Count } = new Tally(),
  ) {}

  async add(member: Member): Promise<void> {
    const path = normalizePath(member.name);
    if (path === '') {
      if (member.type === 'dir') return this.repeats.add(path, 'dir');
      throw packageError('unsafe_path', 'a file or link in it has no name', 'Do not use this package.');
    }
    const earlier = this.entries.get(path);
    const linked = member.type === 'hardlink' ? this.linkedTo(path, member.target) : undefined;
    const given = linked ?? member;
    const type = given.type === 'hardlink' ? 'file' : given.type;
    const size = given.type === 'file' ? given.size : 0;
    if (earlier) this.repeats.add(nameOf(path), type, size);
    else {
      this.limits.add(path, type, size, given.type === 'link' ? given.target : '');
      this.addParents(path);
    }

    const destination = earlier || this.directory === undefined ? undefined : `${this.directory}/${path}`;
    const entry = linked ? this.duplicate(linked, path, destination) : await write(member, path, destination);
    if (earlier && !isSameEntry(earlier, entry)) {
      const message = `${path} is in the archive twice, with different contents`;
      throw packageError('duplicate_entry', message, 'Do not use this package. If you made it, make it afresh.');
    }
    if (!earlier) this.entries.set(path, entry);
    if (member.mode & SPECIAL_BITS) this.privileged.push((earlier ?? entry).path);
  }

  private addParents(path: string): void {
    const parent = parentOf(path);
    const known = this.entries.get(parent);
    if (parent === '' || known?.type === 'dir') return;
    if (known) {
      const message = `${path} would be written through ${parent}, which is a ${known.type}`;
      throw packageError('unsafe_path', message, 'Do not use this package.');
    }
    this.limits.add(parent, 'dir');
    this.addParents(parent);
    if (this.directory !== undefined) mkdirSync(`${this.directory}/${parent}`, 0o700);
    this.entries.set(parent, { type: 'dir', path: parent });
  }

  private linkedTo(path: string, target: string): Entry {
    const entry = this.entries.get(normalizePath(target));
    if (entry && entry.type !== 'dir') return entry;
    const message = `${truncate(path, 200)} is a hard link to ${truncate(target, 200)}, which is no earlier file of the archive`;
    throw packageError('unsafe_link', message, 'Do not use this package.');
  }

  private duplicate(original: Entry, path: string, destination: string | undefined): Entry {
    if (original.type === 'file' && destination !== undefined)
      linkOrCopy(`${this.directory}/${original.path}`, destination, fileMode(original.executable));
    return { ...original, path };
  }
}

async function write(member: Member, path: string, destination: string | undefined): Promise<Entry> {
  if (member.type === 'file') return writeFile(member, path, destination);
  if (member.type === 'dir') {
    if (destination !== undefined) mkdirSync(destination, 0o700);
    return { type: 'dir', path };
  }
  return { type: 'link', path, target: member.target };
}

async function writeFile(
  { mode, size, content }: Member & { type: 'file' },
  path: string,
  destination: string | undefined,
): Promise<FileEntry> {
  const executable = (mode & EXECUTE_BITS) !== 0;
  let digest: Hash | undefined;
  let sha256: string | undefined;
  const fd = destination === undefined ? undefined : openNewFile(destination, fileMode(executable));
  try {
    for await (const chunk of content) {
      if (sha256 !== undefined && chunk.length > 0) throw sourceChanged(path);
      // Most files come in one chunk, and a Hash object costs more than hashing them.
      if (!digest && chunk.length === size) sha256 = hash('sha256', chunk);
      else (digest ??= createHash('sha256')).update(chunk);
      if (fd !== undefined) writeAll(fd, chunk);
    }
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
  return { type: 'file', path, executable, size, sha256: sha256 ?? (digest ?? createHash('sha256')).digest('hex') };
}
