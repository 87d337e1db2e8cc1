// A log as static files (c2sp.org/tlog-tiles):
//
//   checkpoint
//   tile/entries/N        records 256 N onward, each as two bytes of length and its bytes
//   tile/L/N              256 hashes of the tree at height 8 L
//   blob/HEX              our addition: the blobs that the records name
//   cosignatures          our addition: the cosigned checkpoints that the store has kept, end to end
//
// N is written in groups of three digits, as in x001/x234/067. A tile of fewer than 256 adds `.p/WIDTH`.
import type { Primitives } from '../../crypto/primitives.js';
import { concatBytes } from '../../system/bytes.js';
import { MiB } from '../../system/sizes.js';
import { MAX_RECORD_BYTES } from '../record.js';
import { GrowingTree, HASH_BYTES } from './merkle.js';

const TILE_HEIGHT = 8;
export const TILE_WIDTH = 2 ** TILE_HEIGHT;
export const MAX_BUNDLE_BYTES = TILE_WIDTH * (2 + MAX_RECORD_BYTES);
export const CHECKPOINT_PATH = 'checkpoint';
export const COSIGNATURES_PATH = 'cosignatures';
export const MAX_COSIGNATURES_BYTES = 256 * MiB;

export interface Tile {
  level: number | 'entries';
  index: number;
  width: number;
}

export interface FilledTile extends Tile {
  bytes: Uint8Array;
}

export function tilePath({ level, index, width }: Tile): string {
  const digits = String(index);
  const groups = digits.padStart(3 * Math.ceil(digits.length / 3), '0').replace(/\d{3}(?!$)/g, 'x$&/');
  return `tile/${level}/${groups}${width === TILE_WIDTH ? '' : `.p/${width}`}`;
}

/** The width that a tile had when the log had `size` records, were there no limit to it. */
export function widthAt({ level, index }: Tile, size: number): number {
  return Math.floor(size / TILE_WIDTH ** (level === 'entries' ? 0 : level)) - index * TILE_WIDTH;
}

/** A tile as it was when it held only its first `width` entries or hashes. */
export function narrowTile(tile: FilledTile, width: number): FilledTile {
  const bytes =
    tile.level === 'entries'
      ? packBundle(unpackBundle(tile.bytes).entries.slice(0, width))
      : tile.bytes.subarray(0, width * HASH_BYTES);
  return { ...tile, width, bytes };
}

export function blobPath(digest: string): string {
  return `blob/${digest.slice('sha256:'.length)}`;
}

export function packBundle(entries: readonly Uint8Array[]): Uint8Array {
  return concatBytes(...entries.flatMap((entry) => [Uint8Array.of(entry.length >> 8, entry.length & 0xff), entry]));
}

/** The whole entries of a bundle, and whether they are all of it. */
export function unpackBundle(bytes: Uint8Array): { entries: Uint8Array[]; isComplete: boolean } {
  const entries: Uint8Array[] = [];
  let at = 0;
  while (at < bytes.length && entries.length < TILE_WIDTH) {
    const end = at + 2 + (bytes[at] ?? 0) * 256 + (bytes[at + 1] ?? 0);
    if (end > bytes.length) break;
    entries.push(bytes.subarray(at + 2, end));
    at = end;
  }
  return { entries, isComplete: at === bytes.length };
}

/** Makes the hash tiles of a tree from its leaves. */
export class HashTiles {
  readonly tree: GrowingTree;
  private readonly open: Uint8Array[][] = [];
  private readonly filled: FilledTile[] = [];

  constructor(crypto: Primitives) {
    this.tree = new GrowingTree(crypto, (height, index, hash) => {
      if (height % TILE_HEIGHT !== 0) return;
      const level = height / TILE_HEIGHT;
      const hashes = (this.open[level] ??= []);
      if (hashes.push(hash) === TILE_WIDTH) this.filled.push(hashTile(level, index, hashes.splice(0)));
    });
  }

  /** The tiles that have filled since the last call. */
  takeFull(): FilledTile[] {
    return this.filled.splice(0);
  }

  partial(): FilledTile[] {
    return this.open.flatMap((hashes, level) =>
      hashes.length === 0 ? [] : hashTile(level, this.tree.size / TILE_WIDTH ** level, hashes),
    );
  }
}

function hashTile(level: number, lastIndex: number, hashes: Uint8Array[]): FilledTile {
  return { level, index: Math.floor(lastIndex / TILE_WIDTH), width: hashes.length, bytes: concatBytes(...hashes) };
}
