// The rows of every projection. A store keeps them as JSON, so their shapes are part of its format. Most commands
// read few tables, so each schema is built when it is first needed.
import * as z from 'zod';

import { acceptedIndex } from '../events/catalogue/caches.js';
import { conflictPolicy, scriptsVersion } from '../events/catalogue/environments.js';
import { admission } from '../events/catalogue/packages.js';
import { lock, requirements } from '../events/catalogue/profiles.js';
import { acceptedRelease, repositorySetting } from '../events/catalogue/repositories.js';
import { settings } from '../events/catalogue/settings.js';
import { predecessor } from '../events/catalogue/store.js';
import { holdTag, snapshotPurpose } from '../events/catalogue/zfs.js';
import { packageMetadata } from '../packages/metadata-schema.js';
import { once } from '../system/once.js';
import { policy } from '../trust/policy-schema.js';
import { keyId } from '../trust/key-record.js';
import { count, digest, safeName } from '../validation/schema.js';

export const storeRow = once(() =>
  z.strictObject({
    origin: z.string(),
    backend: z.enum(['dir', 'zfs']),
    dataset: z.string().optional(),
    /** It is absent in format 1. */
    format: count.optional(),
    predecessor: predecessor.optional(),
    /** The key that signs the next event. */
    log_key: z.string(),
    /** The events that replaced the log key. */
    rotations: z.array(count).optional(),
    /** The bytes of witnesses.yaml, and the event that recorded them. */
    witnesses: z.strictObject({ digest, seq: count }).optional(),
    /** The last event applied, and the key that signed it. */
    seq: count,
    signed_by: z.string(),
  }),
);
export type StoreRow = z.infer<ReturnType<typeof storeRow>>;

export const packageRow = once(() =>
  z.strictObject({
    ...admission.shape,
    metadata: packageMetadata,
    /** The event that brought it in, and the one whose signatures it now rests on. */
    imported_seq: count,
    imported_at: z.string(),
    seq: count,
    pinned: z.literal(true).optional(),
  }),
);
export type PackageRow = z.infer<ReturnType<typeof packageRow>>;

export const policyRow = once(() =>
  z.strictObject({
    policy,
    /** The blob that holds policy.yaml as it was recorded. Absent where there was no file. */
    file: digest.optional(),
    seq: count,
  }),
);
export type PolicyRow = z.infer<ReturnType<typeof policyRow>>;

export const profileRow = once(() =>
  z.strictObject({
    name: z.string(),
    packages: requirements,
    lock: lock.optional(),
    /** Whether the lock was made for these packages. */
    resolved: z.boolean(),
    settings: settings.optional(),
    /** The event that made it so, and the one before that. */
    seq: count,
    parent: count.optional(),
  }),
);
export type ProfileRow = z.infer<ReturnType<typeof profileRow>>;

// The row outlives the environment, so that no generation number is used twice.
export const environmentRow = once(() =>
  z.strictObject({
    name: safeName,
    /** The current generation. A destroyed environment has none. */
    generation: count.optional(),
    newest: count,
    seq: count,
  }),
);
export type EnvironmentRow = z.infer<ReturnType<typeof environmentRow>>;

// The row outlives the folder, so that a rollback can build it again.
export const generationRow = once(() =>
  z.strictObject({
    name: safeName,
    generation: count,
    /** The generation that was current when this one was realized. */
    parent: count.optional(),
    profile: z.string(),
    /** The blob that lists its packages, in order of priority. */
    lock: digest,
    conflict_policy: conflictPolicy,
    settings: settings.optional(),
    scripts: scriptsVersion,
    activate: digest,
    /** Whether it is on disk. */
    kept: z.boolean(),
    seq: count,
    time: z.string(),
  }),
);
export type GenerationRow = z.infer<ReturnType<typeof generationRow>>;
export type GenerationRef = Pick<GenerationRow, 'name' | 'generation'>;

export const snapshotRow = once(() =>
  z.strictObject({
    name: safeName,
    snapshot: z.string(),
    purpose: snapshotPurpose,
    holds: z.array(z.strictObject({ tag: holdTag, seq: count })),
    /** Whether a stream was made of it, so that the next one can build on it. */
    sent: z.boolean(),
    seq: count,
    time: z.string(),
  }),
);
export type SnapshotRow = z.infer<ReturnType<typeof snapshotRow>>;

export const quotaRow = once(() => z.strictObject({ bytes: count, seq: count }));
export type QuotaRow = z.infer<ReturnType<typeof quotaRow>>;

/** The last stream from one sender. */
export const senderRow = once(() =>
  z.strictObject({
    origin: z.string(),
    name: safeName,
    digest,
    sender_seq: count,
    copy: z.strictObject({ id: safeName, snapshot: safeName }),
    seq: count,
    time: z.string(),
  }),
);
export type SenderRow = z.infer<ReturnType<typeof senderRow>>;

/** `file` names the blob of cache.yaml's bytes, and is absent once the file is deleted. */
export const cacheConfigRow = once(() => z.strictObject({ file: digest.optional(), seq: count }));
export type CacheConfigRow = z.infer<ReturnType<typeof cacheConfigRow>>;

/** It outlives the cache's place in cache.yaml, so removing and adding a cache lets no old index back in. */
export const cacheIndexRow = once(() => acceptedIndex.extend({ seq: count }));
export type CacheIndexRow = z.infer<ReturnType<typeof cacheIndexRow>>;

/** It outlives `repo remove`, so that its keys stay bound to it and no old release file gets back in. */
export const repositoryRow = once(() =>
  repositorySetting().extend({
    /** The blob of upstream's public keys. */
    keys: digest,
    /** The key that signs what is converted now, and all that ever did. */
    key_id: keyId,
    key_ids: z.array(keyId),
    /** The last release file that was accepted for each suite. */
    latest: z.array(
      acceptedRelease()
        .omit({ name: true, blobs: true })
        .extend({ ...acceptedRelease().shape.blobs.shape, seq: count }),
    ),
    removed: z.boolean(),
    seq: count,
  }),
);
export type RepositoryRow = z.infer<ReturnType<typeof repositoryRow>>;

export const releaseRow = once(() =>
  acceptedRelease()
    .pick({ fingerprints: true, indexes: true, ecosystem: true })
    .extend({ type: z.string(), seq: count }),
);
export type ReleaseRow = z.infer<ReturnType<typeof releaseRow>>;
