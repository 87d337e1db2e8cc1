// What the log and its projections keep about keys, and about who vouched for a package.
import * as z from 'zod';

import { count, digest, safeName, timestamp } from '../validation/schema.js';

export const keyId = z.string().regex(/^[0-9A-F]{16}$/, 'expected a key id of 16 hex digits');
/** The canonical base64 of 32 bytes, so that equal keys are equal text. */
export const encodedKey = z
  .string()
  .regex(/^[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=$/, 'expected the base64 of a 32-byte key');

/** `packages` covers their provenance too, and `indexes` covers a cache's index and a bundle's table of contents. */
export const PURPOSES = ['packages', 'indexes', 'streams'] as const;
export type Purpose = (typeof PURPOSES)[number];

/** What a key may sign. The store makes its own keys for `configuring` and `converting`, and no others have those. */
export const keyPurposes = z.array(z.enum([...PURPOSES, 'configuring', 'converting'])).min(1);

export const keyRecord = z.strictObject({
  id: keyId,
  name: z.string(),
  /** Absent for a key that was revoked by its id without ever being added. */
  public_key: encodedKey.optional(),
  status: z.enum(['trusted', 'deprecated', 'removed', 'revoked']),
  purposes: keyPurposes.optional(),
  /** When a deprecated key stops admitting packages. */
  until: timestamp.optional(),
  /** The event that last added the key. */
  added_seq: count.optional(),
  /** The event that set the status. */
  changed_seq: count,
});
export type KeyRecord = z.infer<typeof keyRecord>;

export interface KeyRing {
  get(id: string): KeyRecord | undefined;
}

/** A key whose signature was checked and counted. `root` is the trusted key that certified it, if one did. */
export const signer = z.strictObject({
  key_id: keyId,
  public_key: encodedKey,
  root: z.strictObject({ key_id: keyId, public_key: encodedKey, release: safeName }).optional(),
});
export type Signer = z.infer<typeof signer>;

/** How many distinct signers a package needs, and from which keys where not every trusted key will do. */
export const quorum = z.strictObject({ threshold: z.int().min(1), keys: z.array(keyId).optional() });
export type Quorum = z.infer<typeof quorum>;

/** An upstream key, in upper-case hex: an OpenPGP primary key's fingerprint, or a SHA-256. */
export const fingerprint = z
  .string()
  .regex(/^([0-9A-F]{40}|[0-9A-F]{64})$/, 'expected a fingerprint of 40 or 64 hex digits');

/** The chain from upstream's signature to the archive that a package was converted from. */
export const upstream = z.strictObject({
  type: z.enum(['apt', 'pkg']),
  repository: safeName,
  suite: z.string().max(200),
  /** The release of the distribution, as advisories name it, such as `Debian:12`. */
  ecosystem: z.string().max(200).optional(),
  /** The keys that signed the release file, which gives the index's hash, which gives the archive's. */
  fingerprints: z.array(fingerprint).min(1).max(32),
  release: digest,
  index: digest,
  archive: digest,
  /** The archive's sum in a pkg catalogue, where that is not its SHA-256. */
  sum: z.string().max(200).optional(),
  /** Where the archive is, below the repository's URL. */
  path: z.string().max(1000),
});
export type Upstream = z.infer<typeof upstream>;

/** Without a `signer`, the builder and the date are claims that no trusted key stands behind. */
export const provenanceSummary = z.strictObject({
  builder: z.string(),
  built_at: timestamp.optional(),
  signer: signer.optional(),
  upstream: upstream.optional(),
});
export type ProvenanceSummary = z.infer<typeof provenanceSummary>;
