import { Table } from './table.js';

const EVENTS_IN_A_BLOCK = 256;

/**
 * A table in memory of single lines, keyed by event number and put in that order. A long log has millions. As entries
 * of a Map they would take twice the memory, be copied by the garbage collector, and fail past 16 million.
 */
export class LinesByEvent extends Table<string> {
  /** A block is "\nSEQ TEXT" for each of its rows. `open` has the rows of the block after these. */
  private readonly blocks: string[] = [];
  private open: [key: string, line: string][] = [];

  override get(key: string): string | undefined {
    const block = this.blocks[blockOf(key)];
    if (block === undefined) return this.open.findLast((row) => row[0] === key)?.[1];
    const start = block.indexOf(`\n${key} `);
    return start < 0 ? undefined : block.slice(start + key.length + 2, block.indexOf('\n', start + 1));
  }

  override put(key: string, line: string): void {
    if (blockOf(key) < this.blocks.length || line.includes('\n')) throw new Error(`row ${key} cannot be kept`);
    while (this.blocks.length < blockOf(key)) {
      this.blocks.push(['', ...this.open.map(([seq, text]) => `${seq} ${text}`), ''].join('\n'));
      this.open = [];
    }
    this.open.push([key, line]);
  }

  override *written(): Iterable<[string, string | undefined]> {
    for (const block of this.blocks)
      for (const [, key = '', line] of block.matchAll(/\n(\d+) ([^\n]*)/g)) yield [key, line];
    yield* this.open;
  }
}

function blockOf(key: string): number {
  return Math.floor(Number(key) / EVENTS_IN_A_BLOCK);
}
