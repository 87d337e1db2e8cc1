import { chmodSync, mkdtempSync, statSync } from 'node:fs';
import { join } from 'node:path';

import { type FileEntry, listingTotals } from '../../packages/listing.js';
import { about } from '../../system/errors.js';
import type { Progress, Reporter } from '../../system/reporter.js';
import { runTask } from './batches.js';
import {
  type Contents,
  finishPackage,
  type LinkRule,
  type ReadPackage,
  ROOT,
  type SourceDocuments,
} from './contents.js';
import { copyFiles, type FileToCopy } from './copy-files.js';
import { assertUnchanged, filesOf, scanDirectory, type SourceScan } from './read-directory.js';
import { isWorthThreads, type MemberReader, unpackHere, unpackingPool } from './unpacker.js';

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
  readMembers?: MemberReader;
  links?: LinkRule;
  /** Called now and then while so much is being written that it takes every core. */
  onBulkWrite?: () => void;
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
    onProgress: (done) => {
      progress.update(done, total);
      options.onBulkWrite?.();
    },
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
  const { links, readMembers } = options;
  const archives = readings.map((reading) => ({ reading, size: statSync(reading.source).size }));
  const total = archives.reduce((sum, { size }) => sum + size, 0);
  if (readMembers || !isWorthThreads(archives.map(({ size }) => size))) {
    let done = 0;
    const advance = (bytes: number): void => progress.update((done += bytes), total);
    for (const reading of readings) reading.result = await unpackHere({ ...reading, links }, advance, readMembers);
    return;
  }

  const pool = unpackingPool();
  pool.watchProgress((done) => {
    progress.update(done, total);
    options.onBulkWrite?.();
  });
  try {
    // The largest go first, so that none is left to run alone at the end.
    const largestFirst = archives.toSorted((a, b) => b.size - a.size);
    const results = new Map(largestFirst.map(({ reading }) => [reading, pool.run({ ...reading, links })]));
    void Promise.allSettled(results.values());
    // Of several bad archives, the first that was named is the one reported, whichever fails first.
    for (const reading of readings) reading.result = await results.get(reading);
  } finally {
    await pool.close();
  }
}

function resultOf({ source, result }: Reading): ReadPackage {
  if (!result) throw new Error(`${source} was not read`);
  return result;
}
