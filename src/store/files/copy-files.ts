import type { Advance } from '../../system/worker-pool.js';
import type { Task } from './batches.js';
import { hashFile, openNewFile, withFile, writeAll } from './file-io.js';
import { type SeenFolder, sourceChanged, SourceFolder } from './source-folder.js';

export interface FileToCopy {
  folder: SeenFolder;
  name: string;
  size: number;
  mode: number;
  /** The folder for the copy. Without one the file is only hashed. */
  into: string | undefined;
}

/** Gives each file's SHA-256. The bytes that are hashed are the bytes that are written. */
export const copyFiles: Task<FileToCopy, string[]> = {
  name: 'copy',
  run(files, advance) {
    let open: SourceFolder | undefined;
    try {
      return files.map((file) => {
        if (open?.seen.path !== file.folder.path || open.seen.identity !== file.folder.identity) {
          const previous = open;
          open = SourceFolder.reopen(file.folder);
          previous?.close();
        }
        const sha256 = withFile(open.openFile(file.name), (from) => copy(from, file, advance));
        if (sha256 === undefined) throw sourceChanged(open.pathOf(file.name));
        return sha256;
      });
    } finally {
      open?.close();
    }
  },
};

function copy(from: number, { name, size, mode, into }: FileToCopy, advance: Advance): string | undefined {
  if (into === undefined) return hashFile(from, size, ({ length }) => advance(length));
  return withFile(openNewFile(`${into}/${name}`, mode), (to) =>
    hashFile(from, size, (chunk) => {
      writeAll(to, chunk);
      advance(chunk.length);
    }),
  );
}
