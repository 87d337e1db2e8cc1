// What a store records of its own audits, and of the ways on after an incident.
import * as z from 'zod';

import { count, digest } from '../../validation/schema.js';
import { abridge, plural } from '../../validation/text.js';
import { defineEvent, type Descriptions } from '../envelope.js';

/** The `report` blob of `audit.recorded`. */
export const recordedAudit = z.strictObject({
  findings: z.array(
    z.strictObject({
      code: z.string(),
      path: z.string(),
      message: z.string(),
      seq: count,
      expected: digest.optional(),
      found: digest.optional(),
    }),
  ),
  unexamined: z.array(z.strictObject({ path: z.string(), why: z.string() })),
});

/** A record is small, so an acknowledgement names at most this many findings. */
export const MOST_ACKNOWLEDGED = 1000;

export const acknowledgedFindings = z
  .array(z.strictObject({ seq: count, code: z.string() }))
  .min(1)
  .max(MOST_ACKNOWLEDGED);

export const incidentEvents = () =>
  [
    defineEvent('audit.recorded', {
      ok: z.boolean(),
      findings: count,
      /** The event whose state the disk was compared with. */
      compared_with: count,
      blobs: z.strictObject({ report: digest }),
    }),
    // Its reason is that of the envelope.
    defineEvent('findings.acknowledged', { findings: acknowledgedFindings }),
    defineEvent('log.truncation_accepted', {
      /** The log is known to have had this many events, of which the last are lost. */
      size: count,
      /** What showed that. */
      evidence: z.array(z.string()).min(1),
    }),
  ] as const;

export const incidentDescriptions: Descriptions<typeof incidentEvents> = {
  'audit.recorded': ({ ok, findings, compared_with }) =>
    `audited the store as of event ${compared_with}: ${ok ? 'no findings' : `FAILED, with ${plural(findings, 'finding')}`}`,
  'findings.acknowledged': ({ findings }) =>
    `acknowledged ${abridge(findings.map(({ seq, code }) => `${code} at event ${seq}`))}`,
  'log.truncation_accepted': ({ size }) => `accepted that the log was truncated: it once had ${plural(size, 'event')}`,
};
