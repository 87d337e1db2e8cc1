// Writes a store's log as static files. Readers start at the checkpoint, so it changes last, once all else is on disk.
import { readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { Blobs } from '../../audit/log/blobs.js';
import type { Link } from '../../audit/log/chain.js';
import type { LogSource } from '../../audit/log/source.js';
import { checkpointedSource, verifyAgainst } from '../../audit/log/verified-checkpoint.js';
import { nodeCrypto } from '../../crypto/node.js';
import { logError } from '../../events/errors.js';
import { type Checkpoint, requireCheckpoint } from '../../events/tlog/checkpoint.js';
import { checkConsistency, proveConsistency } from '../../events/tlog/merkle.js';
import { formatNote } from '../../events/tlog/note.js';
import {
  blobPath,
  CHECKPOINT_PATH,
  type FilledTile,
  HashTiles,
  packBundle,
  TILE_WIDTH,
  tilePath,
} from '../../events/tlog/tiles.js';
import { makeFolders, replaceFile, statOf } from '../../store/durable.js';
import { tryLockFolder } from '../../store/folder-lock.js';
import { Store } from '../../store/store.js';
import { utf8 } from '../../system/bytes.js';
import { ifExists, readInputFile } from '../../system/files.js';
import type { Context } from '../context.js';

export interface Published {
  directory: string;
  origin: string;
  size: number;
  files_written: number;
}

export async function publishLog({ layout, reporter }: Context, directory: string): Promise<Published> {
  const store = new Store(layout);
  try {
    makeFolders(directory);
    const lock = tryLockFolder(directory);
    if (!lock) throw logError('publish_busy', `another command is publishing to ${directory}`, 'Try again later.');
    try {
      const { source, checkpoint } = checkpointedSource(store);
      assertExtendsPublished(store, checkpoint, directory);
      const files = new LogFiles(directory, source);
      await verifyAgainst(source, checkpoint, { reporter, onRecords: (links) => files.add(links) });
      files.finish(checkpoint);
      return { directory, origin: checkpoint.origin, size: checkpoint.size, files_written: files.written };
    } finally {
      lock.release();
    }
  } finally {
    store.close();
  }
}

/** What was published is evidence, and readers have cached it. */
function assertExtendsPublished({ log }: Store, checkpoint: Checkpoint, directory: string): void {
  const path = join(directory, CHECKPOINT_PATH);
  const bytes = ifExists(() => readInputFile(path));
  const old = bytes && requireCheckpoint(bytes.toString(), path);
  if (!old) return;
  if (old.origin !== checkpoint.origin)
    throw logError(
      'publish_conflict',
      `${directory} holds the log ${old.origin}`,
      'Give each log a folder of its own.',
    );
  const hint = `Run \`axiom log verify --checkpoint\` with that file, and keep both. Nothing was published.`;
  if (old.size > checkpoint.size)
    throw logError('log_truncated', `the log has ${checkpoint.size} events, but ${path} covers ${old.size}`, hint);
  const proof = proveConsistency(nodeCrypto, log.tree.node, old.size, checkpoint.size);
  if (!checkConsistency(nodeCrypto, proof, old, checkpoint))
    throw logError('log_forked', `the log does not extend ${path}`, hint);
}

class LogFiles {
  written = 0;
  private readonly hashes = new HashTiles(nodeCrypto);
  private readonly entries: Uint8Array[] = [];
  private readonly seenBlobs = new Set<string>();
  private readonly blobs: Blobs;

  constructor(
    private readonly directory: string,
    source: LogSource,
  ) {
    this.blobs = new Blobs(nodeCrypto, source);
  }

  add(links: readonly Link[]): void {
    for (const { seq, record, hash, blobs } of links) {
      for (const digest of blobs.filter((named) => !this.seenBlobs.has(named))) {
        this.put(blobPath(digest), this.blobs.read(digest));
        this.seenBlobs.add(digest);
      }
      this.hashes.tree.add(Buffer.from(hash, 'hex'));
      if (this.entries.push(utf8(record)) === TILE_WIDTH) this.putBundle(seq);
    }
    for (const tile of this.hashes.takeFull()) this.putTile(tile);
  }

  finish(checkpoint: Checkpoint): void {
    if (this.entries.length > 0) this.putBundle(checkpoint.size - 1);
    for (const tile of this.hashes.partial()) this.putTile(tile);
    this.put(CHECKPOINT_PATH, utf8(formatNote(checkpoint)));
  }

  private putBundle(lastSeq: number): void {
    const index = Math.floor(lastSeq / TILE_WIDTH);
    this.putTile({ level: 'entries', index, width: this.entries.length, bytes: packBundle(this.entries.splice(0)) });
  }

  private putTile(tile: FilledTile): void {
    this.put(tilePath(tile), tile.bytes);
    // Readers of an older checkpoint fall back to the full tile.
    if (tile.width === TILE_WIDTH)
      rmSync(join(this.directory, `${tilePath(tile)}.p`), { recursive: true, force: true });
  }

  /** Leaves a file that is right untouched, so that a mirror copies only what is new. */
  private put(path: string, bytes: Uint8Array): void {
    const file = join(this.directory, path);
    const stats = statOf(file);
    if (stats?.isFile() && stats.size === bytes.length && readFileSync(file).equals(bytes)) return;
    makeFolders(dirname(file));
    replaceFile(file, bytes);
    this.written++;
  }
}
