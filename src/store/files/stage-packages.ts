import { chmodSync, mkdtempSync, statSync } from 'node:fs';
import { join } from 'node:path';

import { readArchiveFile } from '../../archive/compression.js';
import { type Member, readTar } from '../../archive/tar-reader.js';
import { type FileEntry, listingTotals } from '../../packages/listing.js';
import { about, AxiomError } from '../../system/errors.js';
import type { Progress, Reporter } from '../../system/reporter.js';
import {
  type Contents,
  finishPackage,
  type LinkRule,
  type ReadPackage,
  ROOT,
  type SourceDocuments,
} from './contents.js';
import { copyFiles, type FileToCopy } from './copy-files.js';
import { runTask } from './pool.js';
import { readArchive } from './read-archive.js';
import { isDeb, readDeb } from './read-deb.js';
import { assertUnchanged, filesOf, scanDirectory, type SourceScan } from './read-directory.js';
import { readPkg, startsPkg } from './read-pkg.js';

export interface StagedPackage extends ReadPackage {
  source: string;
  directory: string;
}

export interface ReadOptions {
  /** A folder is not a package but the tree that becomes its `root/`, and these are its documents. */
  bare?: SourceDocuments;
  /** The paths of such a tree to leave out. */
  isExcluded?: (path: string) => boolean;
  /** Moves the files of a folder's copy about, before its links are judged. */
  arrange?: (contents: Contents, directory: string) => Contents;
  /** For an archive that is not a tar. */
  readMembers?: (source: string) => AsyncIterable<Member>;
  links?: LinkRule;
}

interface Reading {
  source: string;
  directory: string | undefined;
  result?: ReadPackage;
}

/**
 * Copies each package directory, archive, .deb or .pkg to a new folder under `into`, hashing it on the way. The copies are
 * read-only but for their top folders, and are not synced. After a failure the caller removes `into`.
 */
export async function stagePackages(
  sources: readonly string[],
  into: string,
  reporter: Reporter,
  options: ReadOptions = {},
): Promise<StagedPackage[]> {
  const readings = sources.map((source) => ({ source, directory: newPackageDirectory(into) }));
  await readAll(readings, reporter.progress('Copying', 'bytes'), options);
  return readings.map((reading) => ({ source: reading.source, directory: reading.directory, ...resultOf(reading) }));
}

/** Reads a package where it is, with every check of `stagePackages`. */
export async function readPackage(source: string, reporter: Reporter): Promise<ReadPackage> {
  const reading = { source, directory: undefined };
  await readAll([reading], reporter.progress('Hashing', 'bytes'), {});
  return resultOf(reading);
}

export function newPackageDirectory(into: string): string {
  const directory = mkdtempSync(join(into, 'package-'));
  chmodSync(directory, 0o755);
  return directory;
}

async function readAll(readings: Reading[], progress: Progress, options: ReadOptions): Promise<void> {
  try {
    const folders = readings.filter(({ source }) => statSync(source).isDirectory());
    await readFolders(folders, progress, options);
    const archives = readings.filter(({ result }) => !result);
    await readArchives(archives, progress, options);
  } finally {
    progress.finish();
  }
}

/** All the folders share one queue, so that a large package and many small ones keep every worker busy alike. */
async function readFolders(readings: Reading[], progress: Progress, options: ReadOptions): Promise<void> {
  const surveys = new Map<Reading, SourceScan>();
  const awaiting = new Map<FileToCopy, FileEntry>();
  let total = 0;
  function* files(): Generator<FileToCopy> {
    for (const reading of readings) {
      const { source, directory } = reading;
      const survey = about(source, () => scanDirectory(source, options.bare, options.isExcluded));
      surveys.set(reading, survey);
      total += listingTotals(survey.contents.entries).size;
      for (const [file, entry] of filesOf(survey, directory && join(directory, ROOT))) {
        awaiting.set(file, entry);
        yield file;
      }
    }
  }
  await runTask(copyFiles, {
    items: files(),
    bytesOf: ({ size }) => size,
    onProgress: (done) => progress.update(done, total),
    onBatch: (batch, digests) =>
      batch.forEach((file, index) => {
        const entry = awaiting.get(file);
        if (entry) entry.sha256 = digests[index] ?? '';
        awaiting.delete(file);
      }),
  });
  for (const [reading, survey] of surveys) {
    reading.result = about(reading.source, () => {
      assertUnchanged(survey);
      const { directory } = reading;
      const arranged = directory === undefined ? undefined : options.arrange?.(survey.contents, directory);
      return finishPackage(arranged ?? survey.contents, directory, options.links ?? 'strict');
    });
  }
}

async function readArchives(readings: Reading[], progress: Progress, options: ReadOptions): Promise<void> {
  const sizes = readings.map(({ source }) => statSync(source).size);
  const total = sizes.reduce((sum, size) => sum + size, 0);
  let before = 0;
  for (const [index, reading] of readings.entries()) {
    const { source, directory } = reading;
    try {
      const onRead = (done: number): void => progress.update(before + done, total);
      const contents = isDeb(source)
        ? await readDeb(source, directory, onRead)
        : await readMembers(options.readMembers?.(source) ?? readTar(readArchiveFile(source, onRead)), directory);
      reading.result = finishPackage(contents, directory, options.links ?? 'strict');
    } catch (error) {
      throw error instanceof AxiomError ? error.about(source) : error;
    }
    before += sizes[index] ?? 0;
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

function resultOf({ source, result }: Reading): ReadPackage {
  if (!result) throw new Error(`${source} was not read`);
  return result;
}
