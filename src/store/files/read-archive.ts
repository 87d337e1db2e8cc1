import { mkdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';

import { collect } from '../../archive/byte-reader.js';
import type { Member } from '../../archive/tar-reader.js';
import { assertDocumentSize, assertPathLength, MAX_DOCUMENT_BYTES, Tally } from '../../packages/limits.js';
import type { Entry } from '../../packages/listing.js';
import { childOf, nameOf, normalizePath, parentOf } from '../../packages/paths.js';
import {
  type Contents,
  gatherDocuments,
  isDocumentFile,
  linkBesideRoot,
  notAPackage,
  ROOT,
  type SourceDocuments,
} from './contents.js';
import { removeTree } from './remove-tree.js';
import { type Count, TreeBuilder } from './tree-builder.js';

/** `root/`, with or without one enclosing folder. Which it is shows only at the archive's end. */
const UNDER_ROOT = /^(?:[^/]+\/)??root\//;
const MAX_DOCUMENTS = 12;

/** Unpacks a package's archive to `root/` in `directory`, if there is one. */
export async function readArchive(members: AsyncIterable<Member>, directory: string | undefined): Promise<Contents> {
  const unpacked = directory === undefined ? undefined : join(directory, 'unpacked');
  if (unpacked !== undefined) mkdirSync(unpacked, 0o700);
  const tree = new TreeBuilder(unpacked, { add: packageLimits() });
  const kept = new Map<string, Uint8Array>();
  for await (const member of members) await tree.add(await keepDocument(member, kept));

  const { root, documents, ignored } = packageLayout(tree.entries, kept);
  const prefix = childOf(root, '');
  const entries = [...tree.entries.values()].filter(({ path }) => path.startsWith(prefix));
  for (const entry of entries) entry.path = entry.path.slice(prefix.length);
  if (directory !== undefined && unpacked !== undefined) {
    renameSync(join(unpacked, root), join(directory, ROOT));
    removeTree(unpacked);
  }
  const privileged = tree.privileged.filter((path) => path.startsWith(prefix)).map((path) => path.slice(prefix.length));
  return { documents, entries, privileged, ignored };
}

/** The limits apply to what is under `root/`. Whatever else an archive holds is bounded by a second count. */
function packageLimits(): Count {
  const inside = new Tally();
  const beside = new Tally();
  return (path, ...rest) => {
    const prefix = UNDER_ROOT.exec(path)?.[0];
    if (prefix === undefined) return beside.add(path, ...rest);
    assertPathLength(prefix);
    inside.add(path.slice(prefix.length), ...rest);
  };
}

/** Holds on to the bytes of a member that may prove to be one of the documents. */
async function keepDocument(member: Member, kept: Map<string, Uint8Array>): Promise<Member> {
  if (member.type !== 'file' || !member.name.endsWith('.yaml')) return member;
  const path = normalizePath(member.name);
  if (!isDocumentFile(nameOf(path)) || parentOf(path).includes('/')) return member;
  // An enclosing folder may itself be called root, but it is far likelier that this is one of the package's files.
  if (parentOf(path) === ROOT && member.size > MAX_DOCUMENT_BYTES) return member;
  assertDocumentSize(path, member.size);
  if (kept.size >= MAX_DOCUMENTS) throw notAPackage('it holds several packages');
  const bytes = await collect(member.content);
  kept.set(path, bytes);
  return { ...member, content: Readable.from([bytes]) };
}

interface Layout {
  root: string;
  documents: SourceDocuments;
  ignored: string[];
}

function packageLayout(entries: Map<string, Entry>, kept: Map<string, Uint8Array>): Layout {
  const all = [...entries.values()];
  const holders = all.filter(({ path }) => /^([^/]+\/)?manifest\.yaml$/.test(path)).map(({ path }) => parentOf(path));
  if (!holders.includes('') && holders.length > 1) throw notAPackage('it holds several packages');
  const top = holders.includes('') ? '' : (holders[0] ?? '');
  const root = childOf(top, ROOT);
  const beside = all.filter(({ path }) => !path.startsWith(`${root}/`));
  const link = beside.find(({ type }) => type === 'link');
  if (link && holders.length > 0) throw linkBesideRoot(link.path);

  const documents = gatherDocuments((file) => {
    const path = childOf(top, file);
    if (entries.has(path) && !kept.has(path)) throw notAPackage(`${path} is not a plain file of at most 1 MiB`);
    return kept.get(path);
  });
  if (entries.get(root)?.type !== 'dir') throw notAPackage(`it has no folder ${ROOT}/`);
  const isOwn = (path: string): boolean =>
    path === top || path === root || (parentOf(path) === top && isDocumentFile(nameOf(path)));
  return { root, documents, ignored: beside.map(({ path }) => path).filter((path) => !isOwn(path)) };
}
