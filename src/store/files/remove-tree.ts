import { chmodSync, lstatSync, readdirSync, rmdirSync, unlinkSync } from 'node:fs';

/** Returns the bytes freed. */
export function removeTree(path: string): number {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return 0;
  if (!stats.isDirectory()) {
    unlinkSync(path);
    return stats.nlink === 1 ? stats.size : 0;
  }
  chmodSync(path, 0o700);
  const freed = readdirSync(path).reduce((sum, name) => sum + removeTree(`${path}/${name}`), 0);
  rmdirSync(path);
  return freed;
}
