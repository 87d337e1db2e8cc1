// Makes a package of what has no manifest of its own: a folder, a release's tar or zip archive, or one program.
import { createReadStream, mkdirSync, openSync, readSync, renameSync, rmSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';

import { type Chunks, readArchiveFile } from '../../archive/compression.js';
import { type FileKind, startsLikeProgram } from '../../archive/file-kind.js';
import { type Member, readTar } from '../../archive/tar-reader.js';
import { packageError } from '../../packages/errors.js';
import type { Exclusions } from '../../packages/exclusions.js';
import { assertPackageSize, assertPathLength } from '../../packages/limits.js';
import { type Entry, type FileEntry, foldersDownTo } from '../../packages/listing.js';
import { childOf, nameOf, parentOf } from '../../packages/paths.js';
import { aboutAsync } from '../../system/errors.js';
import { type Measured, writeHashed } from '../../system/hashed-file.js';
import type { Reporter } from '../../system/reporter.js';
import { abridge, plural } from '../../validation/text.js';
import { type Contents, finishPackage, type LinkRule, ROOT, type SourceDocuments } from './contents.js';
import { withFile } from './file-io.js';
import { newPackageDirectory, type StagedPackage, stagePackages } from './stage-packages.js';
import { TreeBuilder } from './tree-builder.js';

/** An archive's only folder is a wrapper such as hello-1.0, unless it is one of these. */
const SYSTEM_FOLDERS = /^(usr|opt|etc|var|s?bin|lib(32|64|exec)?|include|share|man|boot|srv)$/;
const IN_PROGRAM_FOLDER = /^(usr\/(local\/)?)?s?bin(\/|$)/;
const NOT_A_COMMAND = /^(\..*|configure|config\..*|(un)?install([-.]sh)?|setup\.(sh|py)|.*\.so(\.\d+)*)$/;
const APPLE_DOUBLE = '00051607';

export interface BareOptions {
  name: string;
  documents: SourceDocuments;
  links: LinkRule;
  exclusions: Exclusions;
  /** The folder of the package that the source goes in, with '' for its top. Without it, programs go in bin/. */
  prefix?: string;
}

/** As `stagePackages`. A file of the kind `other` is taken as it is, under its own name. */
export async function stageBare(
  source: string,
  kind: Exclude<FileKind, 'ar'> | 'folder',
  into: string,
  reporter: Reporter,
  options: BareOptions,
): Promise<StagedPackage> {
  const { documents: bare, links, exclusions, prefix } = options;
  if (kind === 'folder') {
    const arrange = (contents: Contents, directory: string): Contents => moveUnder(prefix ?? '', contents, directory);
    const [staged] = await stagePackages([source], into, reporter, {
      bare,
      links,
      isExcluded: exclusions.has,
      arrange,
    });
    if (!staged) throw new Error(`${source} was not staged`);
    return staged;
  }
  return aboutAsync(source, async () => {
    const directory = newPackageDirectory(into);
    mkdirSync(join(directory, ROOT), 0o700);
    const isArchive = kind === 'tar' || kind === 'zip';
    const contents = isArchive
      ? await unpack(source, kind, directory, reporter, options)
      : await copyOneFile(source, kind === 'program', directory, options);
    const placed = moveUnder(prefix ?? (isArchive ? '' : 'bin'), contents, directory);
    if (prefix === undefined)
      placed.entries.push(...linksToPrograms(placed.entries, directory, options.name, reporter));
    return { source, directory, ...finishPackage(placed, directory, links) };
  });
}

/** Saves a stream that has no size to check beforehand. */
export function saveWithinLimit(chunks: Chunks, path: string): Promise<Measured> {
  return writeHashed(path, async (write) => {
    let size = 0;
    for await (const chunk of chunks) {
      assertPackageSize(basename(path), (size += chunk.length));
      write(chunk);
    }
  });
}

async function copyOneFile(
  source: string,
  isProgram: boolean,
  directory: string,
  options: BareOptions,
): Promise<Contents> {
  // A program is downloaded under a name such as jq-linux-amd64, and run by the package's.
  const path = isProgram ? options.name : basename(source);
  const chunks = isProgram ? readArchiveFile(source) : createReadStream(source);
  const measured = await saveWithinLimit(chunks, join(directory, ROOT, path));
  const entries: Entry[] = [{ type: 'file', path, executable: isProgram, ...measured }];
  return { documents: options.documents, entries, privileged: [], ignored: [] };
}

async function unpack(
  source: string,
  kind: 'tar' | 'zip',
  directory: string,
  reporter: Reporter,
  { documents, exclusions }: BareOptions,
): Promise<Contents> {
  const root = join(directory, ROOT);
  const tree = new TreeBuilder(root);
  const progress = reporter.progress('Unpacking', 'bytes', statSync(source).size);
  const members: AsyncIterable<Member> =
    kind === 'zip'
      ? (await import('../../archive/zip-reader.js')).readZip(source)
      : readTar(
          readArchiveFile(source, (done) => progress.update(done)),
          {
            mayOmitSpecial: (name) => exclusions.has(name.replace(/^\.\//, '')),
            onMissingEnd: () => reporter.warn('the archive has no end marker: if it was cut off, files are missing'),
          },
        );
  try {
    for await (const member of members) await tree.add(member);
  } finally {
    progress.finish();
  }

  const all = [...tree.entries.values()];
  const sidecars = new Set(all.filter((entry) => isMacSidecar(entry, root)));
  if (sidecars.size > 0) reporter.note(`Left out ${plural(sidecars.size, 'entry', 'entries')} that macOS added.`);
  // A pattern may spell a path with its wrapper, as `tar -t` shows it, or without.
  const wanted = all.filter((entry) => !sidecars.has(entry) && !exclusions.has(entry.path));
  const wrapper = wrapperOf(wanted);
  const unwrapped = (path: string): string => path.slice(childOf(wrapper, '').length);
  const kept = new Map(
    wanted
      .filter(({ path }) => path !== wrapper && !exclusions.has(unwrapped(path)))
      .map((entry) => [entry.path, entry]),
  );
  if (kept.size === 0 && exclusions.hasMatched())
    throw packageError(
      'invalid_package',
      '--exclude leaves nothing of it',
      'Narrow the patterns: one that starts with / matches only at the top.',
    );
  for (const { path } of all)
    if (path !== wrapper && !kept.has(path)) rmSync(join(root, path), { recursive: true, force: true });
  if (wrapper !== '') replaceRoot(directory, wrapper, '');

  const entries = [...kept.values()].map((entry) => ({ ...entry, path: unwrapped(entry.path) }));
  if (kind === 'zip') restoreExecuteBits(entries, root);
  return {
    documents,
    entries,
    privileged: tree.privileged.filter((path) => kept.has(path)).map(unwrapped),
    ignored: [],
  };
}

function isMacSidecar({ type, path }: Entry, root: string): boolean {
  if (/^__MACOSX(\/|$)/.test(path)) return true;
  if (type !== 'file') return false;
  const name = nameOf(path);
  return name === '.DS_Store' || (name.startsWith('._') && firstBytes(root, path).toString('hex') === APPLE_DOUBLE);
}

function wrapperOf(entries: readonly Entry[]): string {
  const [first, second] = entries.filter(({ path }) => !path.includes('/'));
  return first?.type === 'dir' && !second && !SYSTEM_FOLDERS.test(first.path) ? first.path : '';
}

/** A zip from Windows or from a CI service has lost every execute bit. */
function restoreExecuteBits(entries: readonly Entry[], root: string): void {
  const files = entries.filter((entry) => entry.type === 'file');
  if (files.some(({ executable }) => executable)) return;
  for (const file of files) file.executable = startsLikeProgram(firstBytes(root, file.path));
}

/** Where nothing would be on PATH, links to the programs at the top. They stay there, beside the files that they need. */
function linksToPrograms(entries: readonly Entry[], directory: string, name: string, reporter: Reporter): Entry[] {
  if (entries.some(({ path }) => IN_PROGRAM_FOLDER.test(path))) return [];
  const top = entries.filter(({ path }) => !path.includes('/') && !NOT_A_COMMAND.test(path));
  const isProgram = (entry: Entry): entry is FileEntry =>
    entry.type === 'file' && entry.executable && startsLikeProgram(firstBytes(join(directory, ROOT), entry.path));
  const programs = new Set(top.filter(isProgram).map(({ path }) => path));
  const aliases = top.filter((entry) => entry.type === 'link' && programs.has(entry.target)).map(({ path }) => path);
  const commands = new Map([...programs, ...aliases].map((path) => [path, path]));
  // yq's archive holds yq_linux_amd64.
  const [variant, other] = [...programs].filter(
    (path) => path.startsWith(name) && /^[-_.]/.test(path.slice(name.length)),
  );
  if (variant && !other && !commands.has(name)) commands.set(name, variant);
  if (commands.size === 0) return [];
  mkdirSync(join(directory, ROOT, 'bin'), 0o700);
  reporter.note(`Linked ${abridge([...commands.keys()])} into bin/.`);
  const links = [...commands].map(([command, path]): Entry => ({
    type: 'link',
    path: `bin/${command}`,
    target: `../${path}`,
  }));
  return [{ type: 'dir', path: 'bin' }, ...links];
}

function moveUnder(prefix: string, contents: Contents, directory: string): Contents {
  if (prefix === '') return contents;
  const moved = contents.entries.map((entry) => ({ ...entry, path: `${prefix}/${entry.path}` }));
  for (const { path } of moved) assertPathLength(path);
  replaceRoot(directory, '', prefix);
  const privileged = contents.privileged.map((path) => `${prefix}/${path}`);
  return { ...contents, entries: [...foldersDownTo(prefix), ...moved], privileged };
}

/** Makes a new `root/` in which the old one's folder `from` is at `to`. */
function replaceRoot(directory: string, from: string, to: string): void {
  const [root, aside] = [join(directory, ROOT), join(directory, 'aside')];
  renameSync(join(root, from), aside);
  rmSync(root, { recursive: true, force: true });
  if (to !== '') mkdirSync(join(root, parentOf(to)), { recursive: true, mode: 0o700 });
  renameSync(aside, join(root, to));
}

function firstBytes(root: string, path: string): Buffer {
  const bytes = Buffer.alloc(4);
  return withFile(openSync(join(root, path), 'r'), (fd) => bytes.subarray(0, readSync(fd, bytes)));
}
