import * as z from 'zod';

import { isVersion } from '../../packages/version.js';
import { provenanceSummary, quorum, signer } from '../../trust/key-record.js';
import { count, digest, safeName, sha256Hex } from '../../validation/schema.js';
import { defineEvent, type Descriptions } from '../envelope.js';
import { snapshot } from './environments.js';
import { refusal } from './store.js';

/** What names a package and its folder. */
export const packageRef = z.strictObject({
  id: sha256Hex,
  name: safeName,
  version: z.string().refine(isVersion),
  revision: count,
});
export type PackageRef = z.infer<typeof packageRef>;

export const admission = z.strictObject({
  ...packageRef.shape,
  content: digest,
  files: count,
  size: count,
  signers: z.array(signer),
  quorums: z.array(quorum),
  unsigned: z.boolean(),
  provenance: provenanceSummary.optional(),
  /** Where it came from: a path, or a cache's address. */
  source: z.string(),
  allow_unsigned: z.boolean(),
  blobs: z.strictObject({
    manifest: digest,
    deps: digest.optional(),
    listing: digest,
    signatures: digest.optional(),
    provenance: digest.optional(),
    /** The manifest and dependencies as JSON, so that replay parses no YAML. */
    metadata: digest,
  }),
});
export type Admission = z.infer<typeof admission>;

export const packageEvents = () =>
  [
    defineEvent('package.imported', admission.shape),
    // A stored package came again, with new signatures or provenance.
    defineEvent('package.resigned', admission.shape),
    // A stored package came again, and replaced a damaged copy.
    defineEvent('package.healed', admission.shape),
    defineEvent('package.collected', { ...packageRef.shape, size: count, snapshot }),
    // gc keeps a pinned package, whether or not anything needs it.
    defineEvent('package.pinned', packageRef.shape),
    defineEvent('package.unpinned', packageRef.shape),
    defineEvent('import.refused', { ...refusal, sources: z.array(z.string()) }),
  ] as const;

export function packageLabel({ name, version, revision }: Omit<PackageRef, 'id'>): string {
  return revision === 1 ? `${name} ${version}` : `${name} ${version} (revision ${revision})`;
}

function vouchedBy({ signers, unsigned }: Admission): string {
  return unsigned ? 'unsigned' : `signed by ${signers.map(({ key_id }) => key_id).join(', ')}`;
}

export const packageDescriptions: Descriptions<typeof packageEvents> = {
  'package.imported': (data) => `imported ${packageLabel(data)}, ${vouchedBy(data)}`,
  'package.resigned': (data) => `imported ${packageLabel(data)} again, now ${vouchedBy(data)}`,
  'package.healed': (data) => `replaced a damaged ${packageLabel(data)}, ${vouchedBy(data)}`,
  'package.collected': (data) => `collected ${packageLabel(data)}`,
  'package.pinned': (data) => `pinned ${packageLabel(data)}`,
  'package.unpinned': (data) => `unpinned ${packageLabel(data)}`,
  'import.refused': ({ message }) => `was refused an import: ${message}`,
};
