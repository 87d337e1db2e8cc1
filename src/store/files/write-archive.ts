import { createHash } from 'node:crypto';
import { closeSync, fstatSync, fsyncSync, openSync, readSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { Header } from 'tar/header';
import { Pax } from 'tar/pax';

import { type Chunks, compressFor } from '../../archive/compression.js';
import { BLOCK } from '../../archive/tar-header.js';
import type { Entry, FileEntry } from '../../packages/listing.js';
import { DOCUMENT_FILES } from '../../packages/statement.js';
import { checkInterrupted } from '../../system/interrupt.js';
import { KiB } from '../../system/sizes.js';
import { uniqueTemporaryName } from '../durable.js';
import { ROOT, type SourceDocuments } from './contents.js';
import { openNewFile, READ_NO_FOLLOW, withFile, writeAll } from './file-io.js';
import { sourceChanged } from './source-folder.js';

const CHUNK_BYTES = 256 * KiB;
const FITS_USTAR = /^[ -~]{0,99}$/;
const MAX_USTAR_SIZE = 8 ** 11 - 1;
/** In a container, every user may write to these. */
const SHARED_FOLDERS = new Set(['tmp', 'var/tmp']);

/**
 * Writes the package in `directory` as a tar archive, compressed as `output`'s suffix says. The same package always
 * gives the same tar. `output` appears whole or not at all, and only if every file matched its entry.
 */
export async function writeArchive(
  directory: string,
  entries: readonly Entry[],
  documents: SourceDocuments,
  output: string,
  onProgress?: (bytes: number) => void,
): Promise<void> {
  const partial = uniqueTemporaryName(output);
  const fd = openNewFile(partial, 0o644);
  try {
    const tar = inChunks(blocksOf(join(directory, ROOT), entries, documents, onProgress));
    for await (const chunk of compressFor(output, tar)) writeAll(fd, chunk);
    fsyncSync(fd);
    renameSync(partial, output);
    withFile(openSync(dirname(output), 'r'), fsyncSync);
  } finally {
    closeSync(fd);
    rmSync(partial, { force: true });
  }
}

function* blocksOf(
  root: string,
  entries: readonly Entry[],
  documents: SourceDocuments,
  onProgress?: (bytes: number) => void,
): Generator<Uint8Array> {
  for (const [document, file] of DOCUMENT_FILES) {
    const bytes = documents[document];
    if (bytes) yield* [headerOf(file, 'File', 0o644, bytes.length), bytes, paddingAfter(bytes.length)];
  }
  // Writable modes, so that what a stock tar unpacks can be edited and removed.
  yield headerOf(`${ROOT}/`, 'Directory', 0o755);
  yield* treeBlocks(root, `${ROOT}/`, entries, onProgress);
}

/** The tree at `root` as the tar of a container's layer. It throws where a file does not match its entry. */
export function layerBlocks(root: string, entries: readonly Entry[]): Generator<Uint8Array> {
  return treeBlocks(root, '', entries);
}

function* treeBlocks(
  root: string,
  prefix: string,
  entries: readonly Entry[],
  onProgress?: (bytes: number) => void,
): Generator<Uint8Array> {
  let done = 0;
  for (const entry of entries) {
    const path = prefix + entry.path;
    if (entry.type === 'dir') yield headerOf(`${path}/`, 'Directory', SHARED_FOLDERS.has(path) ? 0o1777 : 0o755);
    else if (entry.type === 'link') yield headerOf(path, 'SymbolicLink', 0o777, 0, entry.target);
    else {
      yield headerOf(path, 'File', entry.executable ? 0o755 : 0o644, entry.size);
      for (const chunk of contentsOf(`${root}/${entry.path}`, entry)) {
        done += chunk.length;
        onProgress?.(done);
        yield chunk;
      }
      yield paddingAfter(entry.size);
    }
  }
  yield Buffer.alloc(2 * BLOCK);
}

function headerOf(
  path: string,
  type: 'File' | 'Directory' | 'SymbolicLink',
  mode: number,
  size = 0,
  link = '',
): Buffer {
  const block = Buffer.alloc(BLOCK);
  const fit = (name: string): string =>
    name
      .replace(/[^ -~]/g, '_')
      .slice(0, 99)
      .replace(/\/$/, type === 'File' ? '_' : '/');
  new Header({ path: fit(path), linkpath: fit(link), type, mode, size, uid: 0, gid: 0, mtime: new Date(0) }).encode(
    block,
  );
  if (FITS_USTAR.test(path) && FITS_USTAR.test(link) && size <= MAX_USTAR_SIZE) return block;
  return Buffer.concat([new Pax({ path, size, ...(link && { linkpath: link }) }).encode(), block]);
}

function* contentsOf(path: string, { size, sha256 }: FileEntry): Generator<Buffer> {
  const fd = openSync(path, READ_NO_FOLLOW);
  try {
    const stats = fstatSync(fd);
    if (!stats.isFile() || stats.size !== size) throw sourceChanged(path);
    const digest = createHash('sha256');
    for (let done = 0; done < size;) {
      const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, size - done));
      const chunk = buffer.subarray(0, readSync(fd, buffer, 0, buffer.length, done));
      if (chunk.length === 0) break;
      digest.update(chunk);
      done += chunk.length;
      yield chunk;
    }
    if (digest.digest('hex') !== sha256) throw sourceChanged(path);
  } finally {
    closeSync(fd);
  }
}

function paddingAfter(size: number): Buffer {
  return Buffer.alloc((BLOCK - (size % BLOCK)) % BLOCK);
}

/** Joins small pieces, since a compressor's cost is mostly by the call. */
async function* inChunks(pieces: Iterable<Uint8Array>): Chunks {
  let held: Uint8Array[] = [];
  let length = 0;
  for (const piece of pieces) {
    held.push(piece);
    length += piece.length;
    if (length < CHUNK_BYTES) continue;
    yield Buffer.concat(held);
    await checkInterrupted();
    held = [];
    length = 0;
  }
  yield Buffer.concat(held);
}
