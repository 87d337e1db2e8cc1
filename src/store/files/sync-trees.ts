import { execFile } from 'node:child_process';
import { readdirSync, statfsSync, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { promisify } from 'node:util';

import { errorMessage } from '../../system/errors.js';
import { findProgram } from '../../system/programs.js';
import { READ_NO_FOLLOW } from './file-io.js';

/** Syncing a file system waits for everybody's writes, so it pays only for more files than this. */
const MOST_SINGLE_SYNCS = 200;
/** Syncs that wait together share one commit of the journal. */
const SYNCS_AT_ONCE = 8;
/** Starting a program stalls every thread for a moment, so early flushes are this far apart. */
const FLUSH_PAUSE_MS = 300;
/** syncfs(2) does not reach a FUSE server, where fsync(2) does. */
const FUSE = 0x65735546;

/** Makes the trees durable: their files, their folders, and their own names in the folders above. */
export async function syncTrees(directories: readonly string[]): Promise<void> {
  const walk = pathsIn(directories);
  const first: string[] = [];
  for (let next = walk.next(); !next.done; next = walk.next()) if (first.push(next.value) > MOST_SINGLE_SYNCS) break;

  const program = first.length > MOST_SINGLE_SYNCS ? syncProgramFor(directories) : undefined;
  if (program !== undefined) return syncFileSystems(program, directories);

  const lanes = Array.from({ length: SYNCS_AT_ONCE }, async () => {
    for (let path; (path = first.pop() ?? walk.next().value) !== undefined;) {
      const file = await open(path, READ_NO_FOLLOW);
      await file.sync().finally(() => file.close());
    }
  });
  await Promise.allSettled(lanes);
  await Promise.all(lanes);
}

/**
 * Runs `write`, which may call `flush` to send what it has written under `directory` on its way to the disk. That leaves
 * less for `syncTrees` to wait for, and does not replace it.
 */
export async function withEarlyFlush<Result>(
  directory: string,
  write: (flush: () => void) => Promise<Result>,
): Promise<Result> {
  const program = syncProgramFor([directory]);
  let flushing = Promise.resolve();
  let due = 0;
  const flush = (): void => {
    if (performance.now() < due || program === undefined) return;
    due = Infinity;
    flushing = syncFileSystems(program, [directory]).then(() => void (due = performance.now() + FLUSH_PAUSE_MS));
    flushing.catch(() => undefined);
  };
  const result = await write(flush);
  // The kernel reports a failed write only once, so a later sync would not see what this one saw.
  await flushing;
  return result;
}

/** The program that syncs whole file systems, if it can do so for these folders. */
function syncProgramFor(directories: readonly string[]): string | undefined {
  // FreeBSD has no syncfs(2), and its sync(2) returns before the writes are done.
  const canSyncWhole = process.platform === 'linux' && directories.every((path) => statfsSync(path).type !== FUSE);
  return canSyncWhole ? findProgram('sync') : undefined;
}

async function syncFileSystems(program: string, directories: readonly string[]): Promise<void> {
  const onePerDevice = new Map(directories.map((directory) => [statSync(directory).dev, directory]));
  try {
    await promisify(execFile)(program, ['-f', '--', ...onePerDevice.values()], { env: {} });
  } catch (error) {
    const message = errorMessage(error).trim();
    throw Object.assign(new Error(message), { code: /No space|quota/.test(message) ? 'ENOSPC' : 'EIO' });
  }
}

function* pathsIn(directories: readonly string[]): Generator<string, undefined> {
  // The `/.` lets the folder above be a link, as the root of a store may be.
  yield* new Set(directories.map((directory) => `${dirname(directory)}/.`));
  const folders = [...directories];
  for (const folder of folders) {
    yield folder;
    for (const entry of readdirSync(folder, { withFileTypes: true })) {
      if (entry.isDirectory()) folders.push(`${folder}/${entry.name}`);
      else if (entry.isFile()) yield `${folder}/${entry.name}`;
    }
  }
}
