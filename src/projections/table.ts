import type * as z from 'zod';

import { compareText } from '../validation/text.js';

export interface StoredRows<Row> {
  get(key: string): Row | undefined;
  /** `flag` names an indexed column. Rows where it is false may be left out. */
  entries(prefix: string, flag?: string): [string, Row][];
}

/**
 * Rows by key, with changes held in memory. On top of stored rows it is what a decision sees before its commit; on
 * top of nothing it is a replay. Rows are never changed in place.
 */
export class Table<Row> {
  /** Undefined marks a stored row as deleted. */
  readonly changes = new Map<string, Row | undefined>();

  constructor(private readonly stored?: StoredRows<Row>) {}

  /** Whether `changes` holds every row. */
  get isInMemory(): boolean {
    return this.stored === undefined;
  }

  get(key: string): Row | undefined {
    return this.changes.has(key) ? this.changes.get(key) : this.stored?.get(key);
  }

  put(key: string, row: Row): void {
    this.changes.set(key, row);
  }

  delete(key: string): void {
    if (this.stored) this.changes.set(key, undefined);
    else this.changes.delete(key);
  }

  /** Every row that was put, in any order. In memory that is all of them. */
  written(): Iterable<[string, Row | undefined]> {
    return this.changes;
  }

  /** In order of key. */
  entries(prefix = '', flag?: string): [string, Row][] {
    const entries = (this.stored?.entries(prefix, flag) ?? []).filter(([key]) => !this.changes.has(key));
    for (const [key, row] of this.written()) {
      if (row !== undefined && key.startsWith(prefix)) entries.push([key, row]);
    }
    return entries.sort(([a], [b]) => compareText(a, b));
  }

  values(prefix = '', flag?: string): Row[] {
    return this.entries(prefix, flag).map(([, row]) => row);
  }
}

export type OpenTable = <Row>(name: string, schema: () => z.ZodType<Row>) => Table<Row>;
