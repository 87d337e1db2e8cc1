// A published log. No file of it is trusted: the entries have to add up to the signed checkpoint, and each hash tile
// has to be what the entries give.
import type { Primitives } from '../../crypto/primitives.js';
import { logError } from '../../events/errors.js';
import { parseCheckpoint } from '../../events/tlog/checkpoint.js';
import { HASH_BYTES } from '../../events/tlog/merkle.js';
import {
  CHECKPOINT_PATH,
  COSIGNATURES_PATH,
  type FilledTile,
  HashTiles,
  MAX_BUNDLE_BYTES,
  MAX_COSIGNATURES_BYTES,
  type Tile,
  TILE_WIDTH,
  tilePath,
  unpackBundle,
} from '../../events/tlog/tiles.js';
import { concatBytes, equalBytes, fromUtf8 } from '../../system/bytes.js';
import { errorCode } from '../../system/errors.js';
import { MiB } from '../../system/sizes.js';
import { restoreNote } from '../../validation/transit.js';
import type { Finding } from './findings.js';
import { type Batch, type LogSource, rawRecord } from './source.js';

/** Over a network, waiting for each bundle in turn would be most of the time taken. */
const BUNDLES_AT_ONCE = 4;
const LEAF_PREFIX = Uint8Array.of(0);

interface Bundle {
  entries: Uint8Array[];
  fault?: Finding;
}

export interface PublishedFiles extends Pick<LogSource, 'name' | 'blob' | 'fetchBlobs' | 'close'> {
  /** Undefined where there is no such file. */
  read(path: string, limit: number): Promise<Uint8Array | undefined>;
}

export async function tilesSource(crypto: Primitives, files: PublishedFiles): Promise<LogSource> {
  const name = `${files.name.replace(/\/+$/, '')}/${CHECKPOINT_PATH}`;
  const bytes = await files.read(CHECKPOINT_PATH, MiB);
  if (!bytes) throw logError('no_log', `there is no ${name}`, 'Name an export, a store or a published log.');
  const note = restoreNote(fromUtf8(bytes) ?? '');
  const size = parseCheckpoint(note)?.size;
  const unreadable: Finding = { code: 'checkpoint_invalid', message: `${name} is not a signed checkpoint` };
  return {
    ...files,
    size,
    checkpoints: size === undefined ? [] : [{ name, note, weight: 'binding' }],
    cosignatures: () => readCosignatures(files),
    batches: () => (size === undefined ? [{ records: [], fault: unreadable }] : batchesOf(crypto, files, size)),
    batchesFrom: size === undefined ? undefined : (seq) => entriesFrom(files, seq, size),
  };
}

async function readCosignatures(files: PublishedFiles): Promise<string | undefined> {
  const bytes = await files.read(COSIGNATURES_PATH, MAX_COSIGNATURES_BYTES).catch((error: unknown) => {
    // The file is optional, and S3 answers 403 for a missing one unless the reader may list the bucket.
    if (errorCode(error) !== 'http_error') throw error;
  });
  return bytes ? fromUtf8(bytes) : undefined;
}

async function* batchesOf(crypto: Primitives, files: PublishedFiles, size: number): AsyncGenerator<Batch> {
  const hashes = new HashTiles(crypto);
  for (let from = 0; from < size; from += BUNDLES_AT_ONCE * TILE_WIDTH) {
    for (const { entries, fault } of await readBundles(files, from, size)) {
      yield { records: entries.map(rawRecord), fault };
      if (fault) return;
      for (const entry of entries) hashes.tree.add(crypto.sha256(concatBytes(LEAF_PREFIX, entry)));
    }
    const due = [...hashes.takeFull(), ...(hashes.tree.size === size ? hashes.partial() : [])];
    const fault = (await Promise.all(due.map((tile) => checkHashTile(files, tile)))).find(Boolean);
    if (fault) yield { records: [], fault };
  }
}

/** It reads no hash tile: a reader that has every record works out the checkpoint's root for itself. */
async function* entriesFrom(files: PublishedFiles, seq: number, size: number): AsyncGenerator<Batch> {
  let known = seq % TILE_WIDTH;
  for (let from = seq - known; seq < size && from < size; from += BUNDLES_AT_ONCE * TILE_WIDTH) {
    for (const { entries, fault } of await readBundles(files, from, size)) {
      yield { records: entries.slice(known).map(rawRecord), fault };
      if (fault) return;
      known = 0;
    }
  }
}

/** The next few bundles. `from` is the first record of one. */
function readBundles(files: PublishedFiles, from: number, size: number): Promise<Bundle[]> {
  const tiles = Array.from({ length: BUNDLES_AT_ONCE }, (_, step): Tile => {
    const index = from / TILE_WIDTH + step;
    return { level: 'entries', index, width: Math.min(TILE_WIDTH, size - index * TILE_WIDTH) };
  });
  return Promise.all(tiles.filter(({ width }) => width > 0).map((tile) => readBundle(files, tile)));
}

async function readBundle(files: PublishedFiles, tile: Tile): Promise<Bundle> {
  const found = await readTile(files, tile, MAX_BUNDLE_BYTES);
  if (!found) return { entries: [], fault: missing(tile) };
  const { entries, isComplete } = unpackBundle(found.bytes);
  const isSound = isComplete && entries.length === found.width;
  return { entries: entries.slice(0, tile.width), fault: isSound ? undefined : altered(found) };
}

async function checkHashTile(files: PublishedFiles, tile: FilledTile): Promise<Finding | undefined> {
  const found = await readTile(files, tile, MiB);
  if (!found) return missing(tile);
  const isSame = equalBytes(found.bytes.subarray(0, tile.bytes.length), tile.bytes);
  return isSame && found.bytes.length === found.width * HASH_BYTES ? undefined : altered(found);
}

/** A publisher may remove a partial tile once the full one is there. */
async function readTile(files: PublishedFiles, tile: Tile, limit: number): Promise<FilledTile | undefined> {
  const bytes = await files.read(tilePath(tile), limit);
  if (bytes) return { ...tile, bytes };
  return tile.width === TILE_WIDTH ? undefined : readTile(files, { ...tile, width: TILE_WIDTH }, limit);
}

function missing(tile: Tile): Finding {
  return { code: 'tile_missing', message: `${tilePath(tile)} is missing` };
}

function altered(tile: Tile): Finding {
  return { code: 'tile_altered', message: `${tilePath(tile)} does not match the log` };
}
