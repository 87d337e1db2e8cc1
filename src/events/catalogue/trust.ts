import * as z from 'zod';

import { encodedKey, keyId, keyPurposes } from '../../trust/key-record.js';
import { digest, safeName, timestamp } from '../../validation/schema.js';
import { formatTime } from '../../validation/time.js';
import { defineEvent, type Descriptions } from '../envelope.js';

export const trustEvents = () =>
  [
    defineEvent('key.added', { id: keyId, name: safeName, public_key: encodedKey, purposes: keyPurposes.optional() }),
    defineEvent('key.deprecated', { id: keyId, until: timestamp.optional() }),
    defineEvent('key.removed', { id: keyId }),
    defineEvent('key.revoked', { id: keyId }),
    defineEvent('policy.changed', {
      blobs: z.strictObject({
        /** The exact bytes of policy.yaml. Absent once the file is deleted. */
        file: digest.optional(),
        /** What they mean, as JSON, so that replay parses no YAML. */
        policy: digest,
      }),
    }),
  ] as const;

export const trustDescriptions: Descriptions<typeof trustEvents> = {
  'key.added': ({ id, name, purposes }) =>
    `trusted key ${id} (${name})${purposes ? ` for ${purposes.join(' and ')} only` : ''}`,
  'key.deprecated': ({ id, until }) =>
    `deprecated key ${id}${until ? `, to be refused from ${formatTime(until)}` : ''}`,
  'key.removed': ({ id }) => `stopped trusting key ${id}`,
  'key.revoked': ({ id }) => `revoked key ${id} as compromised`,
  'policy.changed': ({ blobs }) =>
    blobs.file
      ? `recorded a changed policy.yaml (${blobs.file.slice(0, 19)})`
      : 'recorded that policy.yaml was deleted',
};
