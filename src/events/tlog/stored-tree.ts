// A store's Merkle nodes, and the checkpoint that each commit signs, so that any user can prove an event in O(log n).
// Both are a cache: nothing is built on the nodes until the checkpoint's signature has vouched for them.
import type { Database, Statement } from 'better-sqlite3';

import { nodeCrypto } from '../../crypto/node.js';
import { equalBytes } from '../../system/bytes.js';
import type { AxiomError } from '../../system/errors.js';
import { MiB } from '../../system/sizes.js';
import { logError } from '../errors.js';
import { isTable } from '../is-table.js';
import { type Checkpoint, parseCheckpoint } from './checkpoint.js';
import { GrowingTree, HASH_BYTES, type OnNode, type ReadNode } from './merkle.js';
import { formatNote } from './note.js';

export function treeDamaged(cause: string): AxiomError {
  return logError('tree_damaged', cause, 'Run `axiom log verify`, then `axiom log rebuild`.');
}

/** Nodes are numbered in the order in which a growing tree completes them. */
export function nodePosition(height: number, index: number): number {
  let before = height;
  for (let nodes = (index + 1) * 2 ** height - 1; nodes > 0; nodes = Math.floor(nodes / 2)) before += nodes;
  return before;
}

export class StoredTree {
  private select?: Statement<[number], unknown>;

  constructor(private readonly database: Database) {}

  readonly node: ReadNode = (height, index) => {
    if (!this.select && !isTable(this.database, 'merkle_nodes')) throw treeDamaged('the Merkle tree is missing');
    this.select ??= this.database.prepare<[number]>('SELECT hash FROM merkle_nodes WHERE position = ?').pluck();
    const hash = this.select.get(nodePosition(height, index));
    if (hash instanceof Uint8Array && hash.length === HASH_BYTES) return hash;
    throw treeDamaged('the Merkle tree has lost a node');
  };

  /** Its signature is not checked here. */
  checkpoint(): Checkpoint | undefined {
    if (!isTable(this.database, 'checkpoint')) return undefined;
    const sql = `SELECT CAST(note AS TEXT) FROM checkpoint WHERE octet_length(note) < ${MiB}`;
    return parseCheckpoint(this.database.prepare<[], string>(sql).pluck().get() ?? '');
  }

  /** The tree of a checkpoint whose last leaf is `head`, ready to grow. It fails unless the nodes give that root. */
  resume({ size, root }: Checkpoint, head: Uint8Array, onNode?: OnNode): GrowingTree {
    const tree = new GrowingTree(nodeCrypto, onNode).resume(this.node, size - 1);
    tree.add(head);
    if (equalBytes(tree.root(), root)) return tree;
    throw treeDamaged('the last event and the Merkle tree do not add up to the signed checkpoint');
  }

  /** The rest are for a transaction. */
  nodeWriter(): OnNode {
    const put = this.database.prepare('INSERT OR REPLACE INTO merkle_nodes (position, hash) VALUES (?, ?)');
    return (height, index, hash) => void put.run(nodePosition(height, index), hash);
  }

  clear(): void {
    this.database.exec('DELETE FROM merkle_nodes');
  }

  saveCheckpoint(checkpoint: Checkpoint): void {
    this.database.exec('DELETE FROM checkpoint');
    this.database.prepare('INSERT INTO checkpoint (note) VALUES (?)').run(formatNote(checkpoint));
  }
}
