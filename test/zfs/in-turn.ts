// `npm test` runs the ZFS suites through this file, so that one worker takes them in turn.
// Two mounts at the same moment can hang the zfs-fuse daemon for good.
import { readdirSync } from 'node:fs';

for (const name of readdirSync(new URL('.', import.meta.url)).sort())
  if (name.endsWith('.test.ts')) await import(`./${name}`);
