import { createHash } from 'node:crypto';
import { chmodSync, lstatSync, readdirSync, readFileSync, readlinkSync, statSync } from 'node:fs';
import { relative } from 'node:path';

/** Every name, mode, owner, change time and byte below `root`, which may hold FIFOs and odd names. */
export function imprint(root) {
  const hash = createHash('sha256');
  const visit = (path) => {
    const stats = lstatSync(path, { bigint: true });
    hash.update(`${path} ${stats.mode} ${stats.uid} ${stats.ctimeNs}\n`);
    if (stats.isFile()) hash.update(readFileSync(path));
    if (stats.isSymbolicLink()) hash.update(readlinkSync(path, 'buffer'));
    if (stats.isDirectory())
      for (const name of readdirSync(path, 'buffer')) visit(Buffer.concat([path, Buffer.from('/'), name]));
  };
  visit(Buffer.from(root));
  return hash.digest('hex');
}

/** Runs `work` in a read-only folder, and leaves its mode as it was. */
export function inside(folder, work) {
  const { mode } = statSync(folder);
  chmodSync(folder, 0o755);
  work();
  chmodSync(folder, mode & 0o7777);
}

/** Each finding as `code path`, with the path from the store's root. */
export function named(store, { findings }) {
  return findings.map(({ code, path }) => `${code} ${relative(store.root, path)}`);
}
