// The Merkle tree of RFC 6962, section 2.1:
//
//   leaf = SHA-256(0x00 || record)        node = SHA-256(0x01 || left || right)
//
// A tree of n > 1 leaves has the largest power of two below n on its left. Sizes can pass 2^32, so nothing here shifts.
import type { Primitives } from '../../crypto/primitives.js';
import { equalBytes } from '../../system/bytes.js';

export const HASH_BYTES = 32;

export interface TreeHead {
  size: number;
  root: Uint8Array;
}

/** The root of a complete subtree: the `index`th run of 2^`height` leaves. */
export type ReadNode = (height: number, index: number) => Uint8Array;
export type OnNode = (height: number, index: number, hash: Uint8Array) => void;

const children = new Uint8Array(1 + 2 * HASH_BYTES).fill(1, 0, 1);

function nodeHash(crypto: Primitives, left: Uint8Array, right: Uint8Array): Uint8Array {
  children.set(left, 1);
  children.set(right, 1 + HASH_BYTES);
  return crypto.sha256(children);
}

export function leafHash(crypto: Primitives, record: string): Uint8Array {
  return crypto.sha256(`\0${record}`);
}

function leftSize(size: number): number {
  let left = 1;
  while (left * 2 < size) left *= 2;
  return left;
}

/** The right edge of a tree, which is all that it takes to add a leaf or to find the root. */
export class GrowingTree {
  size = 0;
  /** The roots of its complete subtrees, the largest first. */
  private peaks: Uint8Array[] = [];

  constructor(
    private readonly crypto: Primitives,
    private readonly onNode?: OnNode,
  ) {}

  /** Takes up a tree whose nodes are stored, reading O(log n) of them. */
  resume(read: ReadNode, size: number): this {
    this.size = size;
    this.peaks = peaksOf(read, 0, size);
    return this;
  }

  /** Takes up a tree from what `edge` gave. */
  restore(size: number, peaks: readonly Uint8Array[]): this {
    this.size = size;
    this.peaks = [...peaks];
    return this;
  }

  edge(): Uint8Array[] {
    return [...this.peaks];
  }

  /** Reports the leaf and then each node that it completes, lowest first. */
  add(leaf: Uint8Array): void {
    let hash = leaf;
    for (let height = 0, index = this.size++; ; height++, index = (index - 1) / 2) {
      this.onNode?.(height, index, hash);
      const left = index % 2 === 1 ? this.peaks.pop() : undefined;
      if (!left) return void this.peaks.push(hash);
      hash = nodeHash(this.crypto, left, hash);
    }
  }

  root(): Uint8Array {
    return joinPeaks(this.crypto, this.peaks);
  }
}

function peaksOf(read: ReadNode, from: number, size: number): Uint8Array[] {
  if (size === 0) return [];
  const width = leftSize(size + 1);
  return [read(Math.round(Math.log2(width)), from / width), ...peaksOf(read, from + width, size - width)];
}

function joinPeaks(crypto: Primitives, peaks: Uint8Array[]): Uint8Array {
  return peaks.length === 0 ? crypto.sha256('') : peaks.reduceRight((right, left) => nodeHash(crypto, left, right));
}

/** The siblings on the way from leaf `index` to the root, the deepest first (section 2.1.1). */
export function proveInclusion(crypto: Primitives, read: ReadNode, index: number, size: number): Uint8Array[] {
  const root = (from: number, count: number): Uint8Array => joinPeaks(crypto, peaksOf(read, from, count));
  const prove = (from: number, count: number): Uint8Array[] => {
    if (count === 1) return [];
    const left = leftSize(count);
    return index < from + left
      ? [...prove(from, left), root(from + left, count - left)]
      : [...prove(from + left, count - left), root(from, left)];
  };
  return prove(0, size);
}

export function checkInclusion(
  crypto: Primitives,
  proof: readonly Uint8Array[],
  leaf: { index: number; hash: Uint8Array },
  head: TreeHead,
): boolean {
  const unused = [...proof];
  const climb = (index: number, count: number): Uint8Array | undefined => {
    if (count === 1) return leaf.hash;
    const left = leftSize(count);
    const sibling = unused.pop();
    const below = index < left ? climb(index, left) : climb(index - left, count - left);
    if (sibling?.length !== HASH_BYTES || !below) return undefined;
    return index < left ? nodeHash(crypto, below, sibling) : nodeHash(crypto, sibling, below);
  };
  const root = leaf.index < head.size ? climb(leaf.index, head.size) : undefined;
  return root !== undefined && unused.length === 0 && equalBytes(root, head.root);
}

/** Shows that the tree of `size` leaves starts with the one of `oldSize`, which is no larger (section 2.1.2). */
export function proveConsistency(crypto: Primitives, read: ReadNode, oldSize: number, size: number): Uint8Array[] {
  const root = (from: number, count: number): Uint8Array => joinPeaks(crypto, peaksOf(read, from, count));
  const prove = (from: number, count: number): Uint8Array[] => {
    // A subtree that starts at 0 and ends with the old tree is the old tree, whose root the checker has.
    if (from + count === oldSize) return from === 0 ? [] : [root(from, count)];
    const left = leftSize(count);
    return oldSize <= from + left
      ? [...prove(from, left), root(from + left, count - left)]
      : [...prove(from + left, count - left), root(from, left)];
  };
  return oldSize === 0 ? [] : prove(0, size);
}

export function checkConsistency(
  crypto: Primitives,
  proof: readonly Uint8Array[],
  old: TreeHead,
  head: TreeHead,
): boolean {
  if (old.size > head.size || proof.some(({ length }) => length !== HASH_BYTES)) return false;
  if (old.size === 0) return proof.length === 0 && (head.size > 0 || equalBytes(head.root, joinPeaks(crypto, [])));
  const unused = [...proof];
  const climb = (from: number, count: number): [old: Uint8Array, whole: Uint8Array] | undefined => {
    const isEnd = from + count === old.size;
    const hash = isEnd && from === 0 ? old.root : unused.pop();
    if (!hash || isEnd) return hash && [hash, hash];
    const left = leftSize(count);
    const isInLeft = old.size <= from + left;
    const below = isInLeft ? climb(from, left) : climb(from + left, count - left);
    if (!below) return undefined;
    return isInLeft
      ? [below[0], nodeHash(crypto, below[1], hash)]
      : [nodeHash(crypto, hash, below[0]), nodeHash(crypto, hash, below[1])];
  };
  const roots = climb(0, head.size);
  return (
    roots !== undefined && unused.length === 0 && equalBytes(roots[0], old.root) && equalBytes(roots[1], head.root)
  );
}
