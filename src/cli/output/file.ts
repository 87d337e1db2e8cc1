import { closeSync, fsyncSync, openSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

import { Flags } from '@oclif/core';

import { STORE_FOLDERS } from '../../projections/paths.js';
import { syncPath, uniqueTemporaryName } from '../../store/durable.js';
import { Layout } from '../../store/layout.js';
import { inputError } from '../../system/errors.js';
import { ifExists } from '../../system/files.js';
import { interruption, whileInterruptible } from '../../system/interrupt.js';

type Pieces = Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;

export const outputFlag = Flags.string({
  char: 'o',
  summary: 'The file to write. Default: standard output.',
  helpValue: 'FILE',
});

/** Writes what a reading command made. A file appears whole or not at all, and never among the store's own. */
export async function writeOutput(layout: Layout, path: string, pieces: Pieces): Promise<void> {
  const stats = ifExists(() => statSync(path));
  if (stats?.isDirectory()) throw inputError('not_a_file', `"${path}" is not a file`, 'Name a file.');
  // A pipe or a device cannot be replaced.
  if (stats && (!stats.isFile() || path.startsWith('/dev/std'))) return writeAll(openSync(path, 'a'), pieces, false);

  assertOutsideStore(layout, path);
  const target = stats ? realpathSync(path) : join(realpathSync(dirname(path)), basename(path));
  const temporary = uniqueTemporaryName(target);
  const fd = openSync(temporary, 'wx');
  await whileInterruptible(async () => {
    try {
      await writeAll(fd, pieces, true);
      renameSync(temporary, target);
      syncPath(dirname(target));
    } finally {
      rmSync(temporary, { force: true });
    }
  });
}

/** Only the write path may put anything in the store's folders. */
export function assertOutsideStore(layout: Layout, path: string): void {
  if (path === '') throw inputError('usage', 'the path is empty', 'Name a file or a folder.');
  const real = `${new Layout(path).root}/`;
  const folders = [layout.etc, ...STORE_FOLDERS.map(([folder]) => layout.path(folder))];
  if (real === `${layout.root}/` || folders.some((folder) => real.startsWith(`${folder}/`)))
    throw inputError('usage', `${path} is inside the store`, 'Name a place outside it.');
}

async function writeAll(fd: number, pieces: Pieces, isFile: boolean): Promise<void> {
  try {
    for await (const piece of pieces) {
      writeFileSync(fd, piece);
      // Signals are heard only between turns of the event loop.
      await new Promise(setImmediate);
      interruption.throwIfAborted();
    }
    if (isFile) fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
}
