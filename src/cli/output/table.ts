import { printable } from '../../validation/text.js';

type Cell = string | number;

/** Aligned columns, or the one line `whenEmpty`. */
export function table(headings: string[], rows: Cell[][], whenEmpty: string): string[] {
  return rows.length === 0 ? [whenEmpty] : columns([headings, ...rows]);
}

/** Labelled values, less those that are absent or empty. */
export function fields(values: Record<string, Cell | undefined>): string[] {
  return columns(
    Object.entries(values).flatMap(([label, value]) =>
      value === undefined || value === '' ? [] : [[`${label}:`, value]],
    ),
  );
}

export function columns(rows: Cell[][]): string[] {
  const cells = rows.map((row) => row.map((cell) => printable(String(cell))));
  const widths: number[] = [];
  for (const row of cells) row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  return cells.map((row) =>
    row
      .map((cell, column) => (column === row.length - 1 ? cell : cell.padEnd(widths[column] ?? 0)))
      .join('  ')
      .trimEnd(),
  );
}
