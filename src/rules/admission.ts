// What an import records. The write path emits it, and full verification works it out again and compares.
import { digestOf, type Primitives } from '../crypto/primitives.js';
import { canonicalBytes } from '../events/canonical-json.js';
import type { Admission } from '../events/catalogue/packages.js';
import { listingTotals, readListing } from '../packages/listing.js';
import { buildIdOf, type PackageDocuments } from '../packages/statement.js';
import type { PackageRow } from '../projections/rows.js';
import type { State } from '../projections/state.js';
import { policyOf } from '../projections/trust.js';
import { admitPackage } from '../trust/admission.js';
import { standingOf } from '../trust/standing.js';
import { assertConfiguredHolds } from './configured.js';
import { ruleError } from './errors.js';
import { assertUpstreamRecorded } from './repositories.js';

export interface ImportRequest {
  documents: PackageDocuments;
  source: string;
  allowUnsigned: boolean;
  now: Date;
}

export interface Admitted {
  data: Admission;
  /** The bytes of everything in `data.blobs`. */
  blobs: Uint8Array[];
  warnings: string[];
}

const decided = new WeakMap<object, State>();

/** Admits a package under the keys and policy in `state`, or throws the reason not to. */
export function decideAdmission(crypto: Primitives, state: State, request: ImportRequest): Admitted {
  const { source, allowUnsigned, now } = request;
  const verified = admitPackage(crypto, request.documents, {
    keys: state.keys,
    policy: policyOf(state),
    now,
    allowUnsigned,
  });
  const { id, content, metadata, signers, quorums, unsigned, provenance, documents, warnings } = verified;
  assertConfiguredHolds(state, metadata, signers, documents.provenance);
  const blobs: Uint8Array[] = [];
  const blob = (bytes: Uint8Array): string => {
    blobs.push(bytes);
    return digestOf(crypto, bytes);
  };
  const data: Admission = {
    id,
    name: metadata.name,
    version: metadata.version,
    revision: metadata.revision,
    content,
    ...listingTotals(readListing(documents.listing)),
    signers,
    quorums,
    unsigned,
    ...(provenance && { provenance }),
    source,
    allow_unsigned: allowUnsigned,
    blobs: {
      manifest: blob(documents.manifest),
      listing: blob(documents.listing),
      metadata: blob(canonicalBytes(metadata)),
      ...(documents.deps && { deps: blob(documents.deps) }),
      ...(documents.signatures && { signatures: blob(documents.signatures) }),
      ...(documents.provenance && { provenance: blob(documents.provenance) }),
    },
  };
  assertUpstreamRecorded(state, data);
  decided.set(data, state);
  return { data, blobs, warnings };
}

/** Whether this very object came from `decideAdmission`. A copy of it, changed or not, has to be worked out again. */
export function wasDecidedOn(state: State, data: object): boolean {
  return decided.get(data) === state;
}

/** A folder is named by 64 bits of the id, and somebody who makes both packages can make those collide. */
export function assertOwnFolder(state: State, { name, id }: Admission): void {
  const other = state.package_names.get(name)?.find((stored) => stored !== id && buildIdOf(stored) === buildIdOf(id));
  if (other)
    throw ruleError('build_id_collision', `it has the build id of another package, ${other}`, 'Treat both as suspect.');
}

/** The documents that an admission rested on, from the log. */
export function documentsOf(
  { blobs }: Pick<Admission, 'blobs'>,
  blob: (digest: string) => Uint8Array,
): PackageDocuments {
  const optional = (digest: string | undefined): Uint8Array | undefined =>
    digest === undefined ? undefined : blob(digest);
  return {
    manifest: blob(blobs.manifest),
    listing: blob(blobs.listing),
    deps: optional(blobs.deps),
    signatures: optional(blobs.signatures),
    provenance: optional(blobs.provenance),
  };
}

/** Whether a second copy of a stored package has something to add: a way out of a revocation, a signer or provenance. */
export function addsEvidence(state: State, stored: PackageRow, copy: Admission): boolean {
  if (!standingOf(stored, state.keys).usable) return true;
  // Anybody can strip a signature or attach unsigned provenance, so neither displaces what a trusted key signed.
  if (stored.provenance?.signer && !copy.provenance?.signer) return false;
  const hasOtherSigner = (one: Admission, other: Admission): boolean =>
    one.signers.some(({ key_id }) => !other.signers.some((signer) => signer.key_id === key_id));
  const hasNewProvenance = copy.blobs.provenance !== undefined && copy.blobs.provenance !== stored.blobs.provenance;
  return hasOtherSigner(copy, stored) || (hasNewProvenance && !hasOtherSigner(stored, copy));
}

/** Were an unsigned copy to replace a signed one, no revocation could reach the package any more. */
export function assertMayReplace(stored: PackageRow, copy: Admission): void {
  if (!copy.unsigned || stored.unsigned) return;
  throw ruleError(
    'signature_lost',
    'an unsigned copy cannot replace the signed one in the store',
    'Import a copy with a good signature.',
  );
}
