// Reads archives of every kind, several at once on every core.
import { borrowArchiveFile } from '../../archive/compression.js';
import { type Member, readTar } from '../../archive/tar-reader.js';
import { AxiomError } from '../../system/errors.js';
import { interruption } from '../../system/interrupt.js';
import { MiB } from '../../system/sizes.js';
import { type Advance, usefulThreads, WorkerPool } from '../../system/worker-pool.js';
import { type Contents, finishPackage, type LinkRule, type ReadPackage } from './contents.js';
import { readArchive } from './read-archive.js';
import { isDeb, readDeb } from './read-deb.js';
import { readPkg, startsPkg } from './read-pkg.js';

/** Archives that add up to less than this are unpacked before a worker could have started. */
const INLINE_BYTES = 2 * MiB;

export interface UnpackJob {
  source: string;
  /** An empty folder for the package, which is not synced. Without one the archive is only hashed. */
  directory: string | undefined;
  links?: LinkRule;
}

/** Reads an archive that is not a tar. */
export type MemberReader = (source: string) => AsyncIterable<Member>;

/** `advance` is told how many more bytes of the archive file have been read. */
export async function unpackHere(
  { source, directory, links = 'strict' }: UnpackJob,
  advance: Advance,
  membersOf?: MemberReader,
): Promise<ReadPackage> {
  let counted = 0;
  const onRead = (done: number): void => {
    advance(done - counted);
    counted = done;
  };
  try {
    const contents = isDeb(source)
      ? await readDeb(source, directory, onRead)
      : await readMembers(membersOf?.(source) ?? readTar(borrowArchiveFile(source, onRead)), directory);
    return finishPackage(contents, directory, links);
  } catch (error) {
    throw error instanceof AxiomError ? error.about(source) : error;
  }
}

/** A .pkg is told by its first member, which is handed on with the rest. */
async function readMembers(members: AsyncIterable<Member>, directory: string | undefined): Promise<Contents> {
  const rest = members[Symbol.asyncIterator]();
  async function* from(next: IteratorResult<Member>): AsyncGenerator<Member> {
    for (; !next.done; next = await rest.next()) yield next.value;
  }
  try {
    const first = await rest.next();
    return await (!first.done && startsPkg(first.value.name) ? readPkg : readArchive)(from(first), directory);
  } finally {
    await rest.return?.();
  }
}

/** Whether archives of these sizes are unpacked sooner by workers. One archive cannot be shared out. */
export function isWorthThreads(sizes: readonly number[]): boolean {
  return sizes.length > 1 && sizes.reduce((sum, size) => sum + size, 0) >= INLINE_BYTES;
}

/** Workers that each run `unpackHere` on one archive at a time. The caller closes them. */
export function unpackingPool(): WorkerPool<UnpackJob, ReadPackage> {
  const script = 'dist/store/files/unpacker.worker.js';
  return new WorkerPool({ script, size: usefulThreads(), depth: 1, signal: interruption });
}
