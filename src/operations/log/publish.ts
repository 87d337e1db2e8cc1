// Writes a store's log as static files. Readers start at the checkpoint, so it changes last, once all else is there.
import { readFileSync, rmSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

import { Blobs } from '../../audit/log/blobs.js';
import type { Link } from '../../audit/log/chain.js';
import type { LogSource } from '../../audit/log/source.js';
import { checkpointedSource, verifyAgainst } from '../../audit/log/verified-checkpoint.js';
import { nodeCrypto } from '../../crypto/node.js';
import { logError } from '../../events/errors.js';
import { type Checkpoint, parseCheckpoints, requireCheckpoint } from '../../events/tlog/checkpoint.js';
import { checkConsistency, proveConsistency } from '../../events/tlog/merkle.js';
import { formatNote } from '../../events/tlog/note.js';
import {
  blobPath,
  CHECKPOINT_PATH,
  COSIGNATURES_PATH,
  type FilledTile,
  HashTiles,
  MAX_COSIGNATURES_BYTES,
  narrowTile,
  packBundle,
  TILE_WIDTH,
  tilePath,
  widthAt,
} from '../../events/tlog/tiles.js';
import type { Bucket, BucketOptions } from '../../net/bucket.js';
import { readCosignatures, readCosigned } from '../../store/checkpoints.js';
import { makeFolders, replaceFile, statOf } from '../../store/durable.js';
import { tryLockFolder } from '../../store/folder-lock.js';
import { Store } from '../../store/store.js';
import { utf8 } from '../../system/bytes.js';
import { errorCode } from '../../system/errors.js';
import { ifExists, readInputFile } from '../../system/files.js';
import { inParallel } from '../../system/in-parallel.js';
import { MiB } from '../../system/sizes.js';
import { isS3Url } from '../../validation/url.js';
import type { Context } from '../context.js';

const UPLOADS_AT_ONCE = 8;
/** Two changes in quick succession each publish, and the one that loses the race starts again. */
const BUCKET_ATTEMPTS = 3;

export interface Published {
  directory: string;
  origin: string;
  size: number;
  files_written: number;
}

/** A folder or a bucket. Each write says whether it wrote anything. */
interface Target {
  name: string;
  /** The checkpoint that is there now. */
  published: Buffer | undefined;
  /** Whether to take it on trust that the files which that checkpoint covers are there. */
  isIncremental: boolean;
  put(path: string, bytes: Uint8Array): boolean | Promise<boolean>;
  putCosignatures(bytes: Uint8Array): boolean | Promise<boolean>;
  putCheckpoint(bytes: Uint8Array): boolean | Promise<boolean>;
  /** Readers of an older checkpoint fall back to the full tile. */
  dropPartials?(tile: string): void;
}

/** `place` is a folder, or an S3 address. */
export async function publishLog(context: Context, place: string, options: BucketOptions = {}): Promise<Published> {
  const store = new Store(context.layout);
  try {
    if (!isS3Url(place)) return await publishToFolder(context, store, resolve(place));
    const bucket = (await import('../../net/bucket.js')).openBucket(place, options);
    for (let attempt = 1; ; attempt++) {
      try {
        return await publishTo(context, store, await bucketTarget(bucket));
      } catch (error) {
        if (errorCode(error) !== 'publish_busy' || attempt === BUCKET_ATTEMPTS) throw error;
      }
    }
  } finally {
    store.close();
  }
}

async function publishToFolder(context: Context, store: Store, directory: string): Promise<Published> {
  makeFolders(directory);
  const lock = tryLockFolder(directory);
  if (!lock) throw logError('publish_busy', `another command is publishing to ${directory}`, 'Try again later.');
  try {
    return await publishTo(context, store, folderTarget(directory));
  } finally {
    lock.release();
  }
}

/** The target's checkpoint was read before the log is, so an honest log cannot be the shorter. */
async function publishTo({ reporter }: Context, store: Store, target: Target): Promise<Published> {
  const { source, checkpoint } = checkpointedSource(store);
  const old = target.published && requireCheckpoint(target.published.toString(), `${target.name}/${CHECKPOINT_PATH}`);
  if (old) assertExtendsPublished(store, checkpoint, old, target.name);
  const files = new LogFiles(target, source, old && target.isIncremental ? old.size : 0);
  await verifyAgainst(source, checkpoint, { reporter, onRecords: (links) => files.add(links) });
  // The latest is read first, since cosigning moves it to the end of the others.
  const latest = readCosigned(store.layout)?.note ?? '';
  const cosigned = [readCosignatures(store.layout) ?? '', latest].flatMap(parseCheckpoints);
  await files.finish(
    checkpoint,
    cosigned.filter(({ size }) => size <= checkpoint.size),
  );
  return { directory: target.name, origin: checkpoint.origin, size: checkpoint.size, files_written: files.written };
}

/** What was published is evidence, and readers have cached it. */
function assertExtendsPublished({ log }: Store, checkpoint: Checkpoint, old: Checkpoint, directory: string): void {
  const path = `${directory}/${CHECKPOINT_PATH}`;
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

function folderTarget(directory: string): Target {
  // A file that is right is left untouched, so that a mirror copies only what is new.
  const put = (path: string, bytes: Uint8Array): boolean => {
    const file = join(directory, path);
    const stats = statOf(file);
    if (stats?.isFile() && stats.size === bytes.length && readFileSync(file).equals(bytes)) return false;
    makeFolders(dirname(file));
    replaceFile(file, bytes);
    return true;
  };
  return {
    name: directory,
    published: ifExists(() => readInputFile(join(directory, CHECKPOINT_PATH))),
    isIncremental: false,
    put,
    putCosignatures: (bytes) => put(COSIGNATURES_PATH, bytes),
    putCheckpoint: (bytes) => put(CHECKPOINT_PATH, bytes),
    dropPartials: (tile) => rmSync(join(directory, `${tile}.p`), { recursive: true, force: true }),
  };
}

/** It deletes nothing and replaces no tile, so a second copy of a store cannot spoil the first one's. */
async function bucketTarget(bucket: Bucket): Promise<Target> {
  const published = await bucket.read(CHECKPOINT_PATH, MiB);
  return {
    name: bucket.name,
    published: published?.body,
    isIncremental: true,
    async put(path, bytes) {
      if (await bucket.replace(path, bytes, undefined)) return true;
      const hint =
        'Another copy of this store may be publishing there. Keep the object as evidence. The checkpoint was not changed.';
      throw logError('publish_conflict', `${bucket.name}/${path} is there already, and differs from this log`, hint);
    },
    async putCosignatures(bytes) {
      const old = await bucket.read(COSIGNATURES_PATH, MAX_COSIGNATURES_BYTES);
      return !old?.body.equals(bytes) && bucket.replace(COSIGNATURES_PATH, bytes, old);
    },
    async putCheckpoint(bytes) {
      if (published?.body.equals(bytes)) return false;
      if (await bucket.replace(CHECKPOINT_PATH, bytes, published)) return true;
      throw logError('publish_busy', `another command is publishing to ${bucket.name}`, 'Try again later.');
    },
  };
}

class LogFiles {
  written = 0;
  private readonly hashes = new HashTiles(nodeCrypto);
  private readonly entries: Uint8Array[] = [];
  private readonly seenBlobs = new Set<string>();
  private readonly blobs: Blobs;

  /** The files of the first `known` events are not written again. */
  constructor(
    private readonly target: Target,
    source: LogSource,
    private readonly known: number,
  ) {
    this.blobs = new Blobs(nodeCrypto, source);
  }

  async add(links: readonly Link[]): Promise<void> {
    const digests: string[] = [];
    const tiles: FilledTile[] = [];
    for (const { seq, record, hash, blobs } of links) {
      for (const digest of blobs) {
        if (seq >= this.known && !this.seenBlobs.has(digest)) digests.push(digest);
        this.seenBlobs.add(digest);
      }
      this.hashes.tree.add(Buffer.from(hash, 'hex'));
      if (this.entries.push(utf8(record)) === TILE_WIDTH) tiles.push(this.takeBundle(seq));
    }
    await inParallel(digests, UPLOADS_AT_ONCE, async (digest) =>
      this.count(await this.target.put(blobPath(digest), this.blobs.read(digest))),
    );
    await this.putTiles([...tiles, ...this.hashes.takeFull()]);
  }

  /** A reader who got a checkpoint from a witness asks for the partial tiles of its size. */
  async finish(checkpoint: Checkpoint, cosigned: readonly Checkpoint[]): Promise<void> {
    const bundles = this.entries.length > 0 ? [this.takeBundle(checkpoint.size - 1)] : [];
    for (const tile of [...bundles, ...this.hashes.partial()]) {
      const widths = new Set(cosigned.map(({ size }) => widthAt(tile, size)));
      const narrower = [...widths].filter((width) => width > 0 && width < tile.width);
      await this.putTiles([...narrower.map((width) => narrowTile(tile, width)), tile]);
    }
    if (cosigned.length > 0) this.count(await this.target.putCosignatures(utf8(cosigned.map(formatNote).join(''))));
    this.count(await this.target.putCheckpoint(utf8(formatNote(checkpoint))));
  }

  private takeBundle(lastSeq: number): FilledTile {
    const index = Math.floor(lastSeq / TILE_WIDTH);
    return { level: 'entries', index, width: this.entries.length, bytes: packBundle(this.entries.splice(0)) };
  }

  private putTiles(tiles: readonly FilledTile[]): Promise<void> {
    const isNew = ({ level, index, width }: FilledTile): boolean =>
      (index * TILE_WIDTH + width) * TILE_WIDTH ** (level === 'entries' ? 0 : level) > this.known;
    return inParallel(tiles.filter(isNew), UPLOADS_AT_ONCE, async (tile) => {
      this.count(await this.target.put(tilePath(tile), tile.bytes));
      if (tile.width === TILE_WIDTH) this.target.dropPartials?.(tilePath(tile));
    });
  }

  private count(wasWritten: boolean): void {
    if (wasWritten) this.written++;
  }
}
