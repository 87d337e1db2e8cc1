// What an index or a bundle says of each package.
import * as z from 'zod';

import { nodeCrypto } from '../crypto/node.js';
import { canonicalJson } from '../events/canonical-json.js';
import { packageLabel, type PackageRef } from '../events/catalogue/packages.js';
import { alternativesOf, parseConstraint, parseRequirement } from '../packages/constraint.js';
import { parseMetadata } from '../packages/metadata.js';
import { type PackageMetadata, packageMetadata } from '../packages/metadata-schema.js';
import { buildIdOf, identify, type PackageDocuments } from '../packages/statement.js';
import type { Candidate } from '../resolver/candidate.js';
import { GiB } from '../system/sizes.js';
import { signer } from '../trust/key-record.js';
import { count, digest, sha256Hex } from '../validation/schema.js';
import { cacheError } from './errors.js';

export const ARCHIVES = 'archives';
/** The largest package, with room for its tar headers. */
export const MAX_ARCHIVE_BYTES = 11 * GiB;

const entry = z.strictObject({
  id: sha256Hex,
  content: digest,
  metadata: packageMetadata.refine(isResolvable, 'a dependency or another relation is malformed'),
  archive: z.strictObject({ sha256: sha256Hex, size: count.max(MAX_ARCHIVE_BYTES) }),
  /** These tell a later push whether the archive is still current. A store that fetches it judges for itself. */
  signers: z.array(signer),
  signatures: digest.optional(),
  provenance: digest.optional(),
});
export type Entry = z.infer<typeof entry>;

export const entries = z
  .array(entry)
  .refine((list) => new Set(list.map(({ id }) => id)).size === list.length, 'a package is listed twice');

/** Otherwise one cache's nonsense would stop the resolver, and no other cache would get its turn. */
function isResolvable({ provides, conflicts, replaces, overwrites = [], dependencies }: PackageMetadata): boolean {
  try {
    const relations = [...provides, ...conflicts, ...replaces, ...overwrites].map((text) => parseRequirement(text));
    for (const { version } of [...relations, ...dependencies.flatMap(alternativesOf)]) parseConstraint(version);
    return true;
  } catch {
    return false;
  }
}

/** Below a cache's folder, or inside a bundle. Made from the hash, so that no list can point anywhere else. */
export function archivePath({ archive }: Pick<Entry, 'archive'>): string {
  return `${ARCHIVES}/${archive.sha256}.tar.gz`;
}

export function refOf({ id, metadata: { name, version, revision } }: Pick<Entry, 'id' | 'metadata'>): PackageRef {
  return { id, name, version, revision };
}

export function candidateOf({ id, metadata }: Pick<Entry, 'id' | 'metadata'>): Candidate {
  return { ...metadata, id };
}

export function verifyArchive(promised: Entry, received: Entry['archive']): void {
  if (received.sha256 === promised.archive.sha256 && received.size === promised.archive.size) return;
  const message = `the archive of ${packageLabel(refOf(promised))} does not have the hash that was signed for it`;
  throw cacheError('archive_mismatch', message, 'It was damaged or replaced. Get a good copy from its publisher.');
}

/** Good signatures are not enough: any other signed package, an old one with a known flaw included, has those too. */
export function verifyIdentity(promised: Entry, documents: PackageDocuments): void {
  const { id, content } = identify(nodeCrypto, documents);
  const metadata = parseMetadata(documents);
  const isSame = id === promised.id && content === promised.content;
  if (isSame && canonicalJson(metadata) === canonicalJson(promised.metadata)) return;
  const name = (ref: PackageRef): string => `${packageLabel(ref)} [${buildIdOf(ref.id)}]`;
  const message = `it holds ${name(refOf({ id, metadata }))}, which is not as listed: ${name(refOf(promised))}`;
  throw cacheError(
    'package_substituted',
    message,
    'Tell its publisher, and treat the key that signed the list as suspect.',
  );
}
