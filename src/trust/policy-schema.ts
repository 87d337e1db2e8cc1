// The policy as the log records it. policy.ts reads the file that people write.
import * as z from 'zod';

import { keyId } from './key-record.js';
import { namePattern } from './name-pattern.js';

const threshold = z.int().min(1);

/** Whether maintainer scripts may run, and whether --no-configure may skip them. */
export const configuring = z.enum(['allow', 'forbid', 'require']);

export const policy = z.strictObject({
  configuring: configuring.optional(),
  repositories: z.strictObject({ allow_http: z.boolean() }).optional(),
  signatures: z.strictObject({
    threshold,
    allow_unsigned: z.boolean(),
    rules: z.array(z.strictObject({ packages: z.array(namePattern), threshold, keys: z.array(keyId).optional() })),
  }),
  provenance: z.strictObject({
    require: z.boolean(),
    require_signature: z.boolean(),
    trusted_builders: z.array(z.strictObject({ host: z.string(), keys: z.array(keyId).optional() })).optional(),
    max_age_days: z.int().min(1).optional(),
  }),
});
export type Policy = z.infer<typeof policy>;

/** In force where there is no policy file: one trusted signature is required, and provenance is optional. */
export const DEFAULT_POLICY: Policy = {
  signatures: { threshold: 1, allow_unsigned: true, rules: [] },
  provenance: { require: false, require_signature: false },
};
