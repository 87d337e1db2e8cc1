// Converts a FreeBSD package: a tar of `+` members that describe it, then its files under absolute names.
// The result depends on the file's bytes alone, and nothing in it is run.
import { createHash } from 'node:crypto';
import { mkdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

import { collect } from '../../archive/byte-reader.js';
import { type Chunks, readArchiveFile } from '../../archive/compression.js';
import { type Member, readTar } from '../../archive/tar-reader.js';
import { matchesLink } from '../../packages/freebsd/checksum.js';
import { pkgError } from '../../packages/freebsd/errors.js';
import { pathInRoot } from '../../packages/freebsd/layout.js';
import { parsePkgManifest, PKG_MANIFEST, type PkgManifest } from '../../packages/freebsd/manifest.js';
import { Tally } from '../../packages/limits.js';
import { utf8 } from '../../system/bytes.js';
import { aboutAsync } from '../../system/errors.js';
import { formatSize, MiB } from '../../system/sizes.js';
import { abridge, truncate } from '../../validation/text.js';
import { type Contents, ROOT } from './contents.js';
import { isDeb } from './read-deb.js';
import { TreeBuilder } from './tree-builder.js';

/** It lists every file, so it needs more room than manifest.yaml has. */
const MAX_MANIFEST_BYTES = 48 * MiB;
const FIRST_MEMBERS = ['+COMPACT_MANIFEST', PKG_MANIFEST];
const DAMAGED = 'Do not use this copy: it is damaged, or was altered.';

/** Whether the file is an archive that starts as a .pkg does, whatever its name and compression. */
export function isPkg(path: string): Promise<boolean> {
  return aboutAsync(path, async () => {
    if (!statSync(path).isFile() || isDeb(path)) return false;
    for await (const { name } of readTar(readArchiveFile(path))) return startsPkg(name);
    return false;
  });
}

/** Whether an archive whose first member has this name is a .pkg. */
export function startsPkg(name: string): boolean {
  return FIRST_MEMBERS.includes(name);
}

/** Unpacks a .pkg to `root/` in `directory`, if there is one. */
export async function readPkg(members: AsyncIterable<Member>, directory: string | undefined): Promise<Contents> {
  const root = directory === undefined ? undefined : join(directory, ROOT);
  if (root !== undefined) mkdirSync(root, 0o700);
  const tree = new TreeBuilder(root);
  const { documents, samples, warnings } = await unpack(members, tree);
  for (const { sample, live } of samples) {
    if (tree.entries.get(sample)?.type !== 'file' || tree.entries.has(live)) continue;
    await tree.add({ type: 'hardlink', name: live, mode: 0, target: sample });
  }
  const { entries, privileged } = tree;
  return { documents, entries: [...entries.values()], privileged, ignored: [], warnings, links: 'freebsd' };
}

async function unpack(members: AsyncIterable<Member>, tree: TreeBuilder): Promise<PkgManifest> {
  let manifest: PkgManifest | undefined;
  const descriptions = new Tally();
  const digests = new Map<string, Buffer>();
  for await (const member of members) {
    if (tree.entries.size > 0 || !member.name.startsWith('+')) {
      await addChecked(tree, member, required(manifest), digests);
      continue;
    }
    descriptions.add(member.name, 'file', member.type === 'file' ? member.size : 0);
    if (member.name !== PKG_MANIFEST) continue;
    if (manifest) throw pkgError('pkg_malformed', `it has ${PKG_MANIFEST} twice`, DAMAGED);
    manifest = await readManifest(member);
  }
  const listed = [...required(manifest).files.keys()];
  const missing = listed.filter((path) => (tree.entries.get(path)?.type ?? 'dir') === 'dir');
  if (missing.length === 0) return required(manifest);
  throw pkgError('pkg_contents_mismatch', `it lacks files that it lists: ${abridge(missing)}`, DAMAGED);
}

function required(manifest: PkgManifest | undefined): PkgManifest {
  if (manifest) return manifest;
  throw pkgError('pkg_malformed', `it has no ${PKG_MANIFEST} before its files`, DAMAGED);
}

async function readManifest(member: Member): Promise<PkgManifest> {
  if (member.type !== 'file') throw pkgError('pkg_malformed', `its ${PKG_MANIFEST} is not a file`, DAMAGED);
  if (member.size <= MAX_MANIFEST_BYTES) return parsePkgManifest(await collect(member.content));
  const message = `its ${PKG_MANIFEST} is over the size limit of ${formatSize(MAX_MANIFEST_BYTES)}`;
  throw pkgError('pkg_manifest_too_large', message, 'Split it into several packages.');
}

/** `digests` are kept by algorithm and content, because a hard link comes without its bytes. */
async function addChecked(
  tree: TreeBuilder,
  member: Member,
  { files }: PkgManifest,
  digests: Map<string, Buffer>,
): Promise<void> {
  const name = pathInRoot(member.name);
  if (member.type !== 'dir' && !files.has(name))
    throw pkgError('pkg_contents_mismatch', `it holds ${truncate(name, 200)}, which it does not list`, DAMAGED);
  const checksum = files.get(name);
  const hash = checksum && checksum.algorithm !== 'sha256' ? createHash(checksum.algorithm) : undefined;
  async function* hashed(content: Chunks): Chunks {
    for await (const chunk of content) {
      hash?.update(chunk);
      yield chunk;
    }
  }
  if (member.type === 'file') await tree.add({ ...member, name, content: hashed(member.content) });
  else if (member.type === 'hardlink') await tree.add({ ...member, name, target: pathInRoot(member.target) });
  else await tree.add({ ...member, name });

  const entry = tree.entries.get(name);
  if (!checksum || !entry || entry.type === 'dir') return;
  if (entry.type === 'link') return assertSum(name, matchesLink(checksum, utf8(entry.target)));
  const key = `${checksum.algorithm} ${entry.sha256}`;
  if (member.type === 'file' && hash) digests.set(key, hash.digest());
  const digest = hash ? digests.get(key) : Buffer.from(entry.sha256, 'hex');
  assertSum(name, digest !== undefined && checksum.matches(digest));
}

function assertSum(path: string, matches: boolean): void {
  if (!matches) throw pkgError('pkg_checksum_mismatch', `${path} does not match its checksum`, DAMAGED);
}
