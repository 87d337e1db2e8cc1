import type { Budget } from './budget.js';

/** A growing list of 32-bit integers. A search keeps its state in these, so its memory is known and makes no garbage. */
export class IntList {
  private cells: Int32Array;

  /** Starts as `length` zeros. */
  constructor(
    private readonly budget: Budget,
    public length = 0,
  ) {
    this.cells = this.allocate(Math.max(length, 64));
  }

  get(index: number): number {
    return this.cells[index] ?? 0;
  }

  set(index: number, value: number): void {
    this.cells[index] = value;
  }

  push(value: number): void {
    if (this.length === this.cells.length) this.grow();
    this.cells[this.length++] = value;
  }

  pop(): number {
    return this.get(--this.length);
  }

  // The old cells stay paid for: nothing says when they are collected.
  private grow(): void {
    const cells = this.allocate(2 * this.cells.length);
    cells.set(this.cells);
    this.cells = cells;
  }

  private allocate(length: number): Int32Array {
    this.budget.allocate(length * Int32Array.BYTES_PER_ELEMENT);
    return new Int32Array(length);
  }
}
