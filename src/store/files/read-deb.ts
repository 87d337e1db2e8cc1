// Converts a Debian package. A .deb is an ar archive of `debian-binary`, `control.tar` and `data.tar`, as deb(5) says.
// The result depends on the file's bytes alone, and nothing in it is run.
import { closeSync, mkdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';

import { type ArMember, isAr, readAr, readText } from '../../archive/ar-reader.js';
import { collect } from '../../archive/byte-reader.js';
import { decompress, openArchiveFile } from '../../archive/compression.js';
import { type Member, readTar } from '../../archive/tar-reader.js';
import { parseStanza } from '../../packages/debian/control.js';
import { copyrightPath, mainLicense } from '../../packages/debian/copyright.js';
import { debianError } from '../../packages/debian/errors.js';
import {
  aliasOf,
  divertedPaths,
  PRIVATE_LIST,
  DPKG_INFO,
  DPKG_STANZAS,
  infoName,
  mergedPath,
  mergedTarget,
} from '../../packages/debian/layout.js';
import { metadataOf } from '../../packages/debian/metadata.js';
import { assertDocumentSize, Tally } from '../../packages/limits.js';
import { formatMetadata } from '../../packages/metadata.js';
import { normalizePath } from '../../packages/paths.js';
import { about, type AxiomError } from '../../system/errors.js';
import { formatSize, MiB } from '../../system/sizes.js';
import { truncate } from '../../validation/text.js';
import { type Contents, EXECUTE_BITS, ROOT } from './contents.js';
import { withFile } from './file-io.js';
import { TreeBuilder } from './tree-builder.js';

/** The control archive has a checksum for every file, so it needs more room than manifest.yaml has. */
const MAX_CONTROL_BYTES = 48 * MiB;
const MAX_COPYRIGHT_BYTES = 2 * MiB;
/** dpkg keeps no control file whose name has a dot, and the two lists of paths are written here. */
const INFO_FILE = /^(?!list$|control$|axiom-private$)[^./]+$/;

const OTHERS_READ = 0o004;

interface ControlFile {
  mode: number;
  bytes: Buffer;
}

/** Whether the file starts as a .deb does, whatever its name. */
export function isDeb(path: string): boolean {
  return statSync(path).isFile() && withFile(openArchiveFile(path), isAr);
}

/** Unpacks a .deb to `root/` in `directory` if there is one. `onRead` hears how much of the file is read. */
export async function readDeb(
  path: string,
  directory: string | undefined,
  onRead?: (done: number) => void,
): Promise<Contents> {
  const fd = openArchiveFile(path);
  try {
    const parts = findParts(fd);
    const control = await readControlFiles(readTar(decompress(fd, parts.control)));
    const text = control.get('control')?.bytes;
    if (!text) throw malformed('it has no control file');
    assertDocumentSize('its control file', text.length);
    const stanza = about('control', () => parseStanza(text.toString()));
    const metadata = about('control', () => metadataOf(stanza));

    const root = directory === undefined ? undefined : join(directory, ROOT);
    if (root !== undefined) mkdirSync(root, 0o700);
    const tree = new TreeBuilder(root);
    const data = readTar(decompress(fd, parts.data, onRead));
    const { shipped, closed, license } = await unpackData(data, tree, copyrightPath(metadata.name));

    const info = `${DPKG_INFO}/${infoName(stanza)}`;
    const files = shipped.map(mergedPath).filter((each) => tree.entries.get(each)?.type !== 'dir');
    const diverts = divertedPaths(control.get('preinst')?.bytes.toString() ?? '', files);
    const documents = formatMetadata({ ...metadata, license, diverts });
    await addFile(tree, `${info}.list`, listOf(shipped));
    if (closed.length > 0) await addFile(tree, `${info}.${PRIVATE_LIST}`, listOf(closed));
    for (const [name, file] of control) if (INFO_FILE.test(name)) await addFile(tree, `${info}.${name}`, file);
    await addFile(tree, `${DPKG_STANZAS}/${metadata.name}`, { mode: 0, bytes: text });
    const privileged = tree.privileged.filter((each) => tree.entries.get(each)?.type === 'file');
    return { documents, entries: [...tree.entries.values()], privileged, ignored: [] };
  } finally {
    closeSync(fd);
  }
}

/** deb(5) has a reader pass over members whose names start with `_`, and over all that follow the data. */
function findParts(fd: number): { control: ArMember; data: ArMember } {
  const members = readAr(fd);
  const expect = (name: RegExp, what: string): ArMember => {
    let member = members.next().value;
    for (let skipped = 0; member?.name.startsWith('_') && skipped < 16; skipped++) member = members.next().value;
    if (member && name.test(member.name)) return member;
    throw malformed(member ? `it has ${member.name} where ${what} belongs` : `it has no ${what}`);
  };
  const { start, size } = expect(/^debian-binary$/, 'debian-binary');
  const format = readText(fd, start, Math.min(size, 16));
  if (!/^2\.\d+\n/.test(format)) throw malformed(`its format is ${format.trim()}, and only 2.x is known`);
  return {
    control: expect(/^control\.tar(\.(gz|xz|zst))?$/, 'control.tar'),
    data: expect(/^data\.tar(\.(gz|xz|zst|bz2))?$/, 'data.tar (plain, gz, xz, zst or bz2)'),
  };
}

async function readControlFiles(members: AsyncIterable<Member>): Promise<Map<string, ControlFile>> {
  const files = new Map<string, ControlFile>();
  const tally = new Tally();
  let total = 0;
  for await (const member of members) {
    const name = normalizePath(member.name);
    tally.add(name, 'file');
    if (member.type === 'dir') continue;
    if (member.type !== 'file') throw malformed(`its control file ${truncate(name, 200)} is a link`);
    if (files.has(name)) throw malformed(`it has the control file ${truncate(name, 200)} twice`);
    total += member.size;
    if (total > MAX_CONTROL_BYTES) {
      const message = `its control files are over the size limit of ${formatSize(MAX_CONTROL_BYTES)}`;
      throw debianError('deb_control_too_large', message, 'Split it into several packages.');
    }
    files.set(name, { mode: member.mode & EXECUTE_BITS, bytes: await collect(member.content) });
  }
  return files;
}

/** `shipped` has the paths as dpkg and maintainer scripts know them. `closed` has those that others could not read. */
async function unpackData(
  members: AsyncIterable<Member>,
  tree: TreeBuilder,
  copyright: string,
): Promise<{ shipped: string[]; closed: string[]; license?: string }> {
  let license: string | undefined;
  const shipped = new Set(['']);
  const closed = new Set<string>();
  const aliases = new Set<string>();
  const seen = new Tally();
  for await (const member of members) {
    const path = normalizePath(member.name);
    seen.add(path, member.type === 'dir' ? 'dir' : 'file');
    if (!path.includes('\n')) shipped.add(path);
    const alias = aliasOf(path);
    if (alias !== undefined) aliases.add(alias);
    const name = mergedPath(path);
    if (member.type !== 'link' && (member.mode & OTHERS_READ) === 0 && path !== '' && shipped.has(path))
      closed.add(name);
    if (member.type === 'link') {
      const target = mergedTarget(path, member.target);
      if (target !== undefined) await tree.add({ ...member, name, target });
    } else if (member.type === 'hardlink') {
      await tree.add({ ...member, name, target: mergedPath(normalizePath(member.target)) });
    } else if (member.type === 'file' && path === copyright && member.size <= MAX_COPYRIGHT_BYTES) {
      const bytes = await collect(member.content);
      license = mainLicense(bytes.toString());
      await tree.add({ ...member, name, content: Readable.from([bytes]) });
    } else await tree.add({ ...member, name });
  }
  for (const name of aliases) await tree.add({ type: 'link', name, mode: 0, target: mergedPath(name) });
  return { shipped: [...shipped], closed: [...closed], license };
}

function listOf(paths: readonly string[]): ControlFile {
  return { mode: 0, bytes: Buffer.from(paths.map((path) => `/${path || '.'}\n`).join('')) };
}

function addFile(tree: TreeBuilder, name: string, { mode, bytes }: ControlFile): Promise<void> {
  return tree.add({ type: 'file', name, mode, size: bytes.length, content: Readable.from([bytes]) });
}

function malformed(why: string): AxiomError {
  return debianError('deb_malformed', `it is not a Debian package: ${why}`, 'Get a whole copy of the .deb.');
}
