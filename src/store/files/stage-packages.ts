import { hash } from 'node:crypto';
import {
  chmodSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join, normalize } from 'node:path';

import { packageError } from '../../packages/errors.js';
import { type Entry, formatListing } from '../../packages/listing.js';
import { DOCUMENT_FILES, type PackageDocuments } from '../../packages/statement.js';
import { about } from '../../validation/errors.js';
import { ifExists, readInputFile } from '../../validation/files.js';
import type { Reporter } from '../../validation/reporter.js';

export interface StagedPackage {
  source: string;
  directory: string;
  documents: PackageDocuments;
  warnings: string[];
}

export function stagePackages(sources: string[], into: string, reporter: Reporter): Promise<StagedPackage[]> {
  const staged = sources.map((source, index) => {
    const directory = join(into, String(index));
    mkdirSync(directory);
    return { source, directory, ...read(source, reporter, directory) };
  });
  return Promise.resolve(staged);
}

export function readPackage(
  source: string,
  reporter: Reporter,
): Promise<Pick<StagedPackage, 'documents' | 'warnings'>> {
  return Promise.resolve(read(source, reporter));
}

function read(source: string, reporter: Reporter, copy?: string): Pick<StagedPackage, 'documents' | 'warnings'> {
  const progress = reporter.progress('Reading', 'items');
  const entries = about(source, () => walk(join(source, 'root'), copy && join(copy, 'root'), ''));
  progress.finish();
  const documents: PackageDocuments = {
    manifest: readInputFile(join(source, 'manifest.yaml')),
    listing: formatListing(entries),
  };
  for (const [document, file] of DOCUMENT_FILES) {
    const bytes = document === 'manifest' ? documents.manifest : ifExists(() => readInputFile(join(source, file)));
    if (bytes) documents[document] = bytes;
    if (bytes && copy) writeFileSync(join(copy, file), bytes, { mode: 0o444 });
  }
  return { documents, warnings: [] };
}

function walk(root: string, copy: string | undefined, prefix: string): Entry[] {
  if (copy) mkdirSync(join(copy, prefix));
  const entries = readdirSync(join(root, prefix)).flatMap((name): Entry[] => {
    const path = prefix + name;
    const stats = lstatSync(join(root, path));
    if (stats.isDirectory()) return [{ type: 'dir', path }, ...walk(root, copy, `${path}/`)];
    if (stats.isSymbolicLink()) {
      const target = readlinkSync(join(root, path));
      if (target.startsWith('/') || normalize(prefix + target).startsWith('..'))
        throw packageError('unsafe_link', `${path} leaves the package`, 'Remove it.');
      if (copy) symlinkSync(target, join(copy, path));
      return [{ type: 'link', path, target }];
    }
    if (!stats.isFile()) throw packageError('special_file', `${path} is a special file`, 'Remove it.');
    const [bytes, executable] = [readFileSync(join(root, path)), (stats.mode & 0o111) !== 0];
    if (copy) writeFileSync(join(copy, path), bytes, { mode: executable ? 0o555 : 0o444 });
    return [{ type: 'file', path, executable, size: bytes.length, sha256: hash('sha256', bytes) }];
  });
  if (copy) chmodSync(join(copy, prefix), 0o555);
  return entries;
}
