// provenance.yaml is a record followed by its signature:
//
//   provenance_hash = SHA-256 of every byte before the line that starts with `signature:`
//   binding         = Ed25519 over the content hash and provenance_hash, as 64 raw bytes
//
// The two parts are parsed apart, so no field of the record can come from bytes that were not signed.
import * as z from 'zod';

import type { Primitives } from '../crypto/primitives.js';
import { concatBytes, fromHex, utf8 } from '../system/bytes.js';
import { AxiomError } from '../system/errors.js';
import { digest, sha256Hex } from '../validation/schema.js';
import { parseTime } from '../validation/time.js';
import { parseYaml, yamlInteger, yamlList } from '../validation/yaml.js';
import { trustError } from './errors.js';
import { type DetachedSignature, detachedSignature } from './signatures.js';

export const PROVENANCE_FILE = 'provenance.yaml';
const SIGNATURE_LINE = utf8('\nsignature:');
const NEWLINE = 0x0a;

const time = z.string().transform((text, context) => {
  try {
    // A relative time such as "now" would make a build young for ever.
    if (/^\d{4}[-/]/.test(text)) return parseTime(text, 'time', new Date(0)).toISOString();
  } catch (error) {
    if (!(error instanceof AxiomError)) throw error;
  }
  context.addIssue({ code: 'custom', message: 'expected a time such as 2026-03-01T14:30:00Z' });
  return z.NEVER;
});
const total = yamlInteger(0, Number.MAX_SAFE_INTEGER);

/** What a builder says of a build. Fields beyond these are kept, and are signed like the rest. */
export const buildRecord = z.looseObject({
  format_version: z.literal('1.0'),
  builder: z.looseObject({
    name: z.string().optional(),
    version: z.string().optional(),
    host: z.string().min(1).max(255),
  }),
  source: z
    .looseObject({ url: z.string().optional(), sha256: z.string().optional(), fetched_at: time.optional() })
    .optional(),
  build: z
    .looseObject({
      started_at: time.optional(),
      completed_at: time.optional(),
      environment: z.preprocess((value) => value || {}, z.record(z.string(), z.string())).default({}),
      commands: yamlList(z.string()),
    })
    .optional(),
});

const provenanceRecord = buildRecord.extend({
  output: z.looseObject({
    hash: digest,
    files_count: total,
    total_size: total,
    /** Two packages can have the same contents. This ties the record to one of them. */
    package_id: sha256Hex.optional(),
  }),
  signature: z.never('it has to be the last key, unquoted, at the start of a line of UTF-8').optional(),
});
export type ProvenanceOutput = z.infer<typeof provenanceRecord>['output'];
/** Only a flat record has no `output`. */
export type ProvenanceRecord = z.infer<typeof buildRecord> & { output?: ProvenanceOutput };

/** The last second of the year 9999. */
const LAST_UNIX_TIME = 253_402_300_799;

/** The security model's own implementation writes this. It names no output, so it is never signed. */
const flatRecord = z
  .looseObject({
    builder: buildRecord.shape.builder.shape.host,
    build_time: yamlInteger(0, LAST_UNIX_TIME).optional(),
    source_url: z.string().optional(),
    source_hash: z.string().optional(),
    output: z.never('a flat record has none').optional(),
    signature: z.never('a flat record cannot be signed').optional(),
  })
  .transform(({ builder, build_time, source_url: url, source_hash: sha256, ...rest }): ProvenanceRecord => {
    const completed_at = build_time === undefined ? undefined : new Date(build_time * 1000).toISOString();
    return {
      format_version: '1.0',
      builder: { host: builder },
      ...((url || sha256) && { source: { url, sha256 } }),
      build: { ...(completed_at && { completed_at }), environment: {}, commands: [] },
      // They are kept apart, so that none can pass for a field that has a meaning here.
      other: rest,
    };
  });

const flatMark = z.looseObject({ format_version: z.never().optional(), builder: z.string() });

export interface Provenance {
  record: ProvenanceRecord;
  recordBytes: Uint8Array;
  signature?: DetachedSignature;
}

export function parseProvenance(bytes: Uint8Array): Provenance {
  const recordBytes = bytes.subarray(0, signatureOffset(bytes));
  try {
    if (isFlat(recordBytes)) return { record: parseYaml(bytes, flatRecord, PROVENANCE_FILE), recordBytes: bytes };
    const record = parseYaml(recordBytes, provenanceRecord, PROVENANCE_FILE);
    if (recordBytes.length === bytes.length) return { record, recordBytes };
    // Blank lines stand in for the record, so that an error gives the line's number in the file.
    const rest = concatBytes(
      recordBytes.filter((byte) => byte === NEWLINE),
      bytes.subarray(recordBytes.length),
    );
    const { signature } = parseYaml(rest, z.strictObject({ signature: detachedSignature }), PROVENANCE_FILE);
    return { record, recordBytes, signature };
  } catch (error) {
    if (!(error instanceof AxiomError)) throw error;
    const hint = 'Get an undamaged copy, or correct it and run `axiom provenance-sign`.';
    throw trustError('provenance_malformed', error.message, hint);
  }
}

/** The 64 bytes that the builder signs. */
export function bindingOf(crypto: Primitives, content: string, recordBytes: Uint8Array): Uint8Array {
  const contentHash = fromHex(content.slice('sha256:'.length));
  if (!contentHash) throw new TypeError(`${content} is not a content hash`);
  return concatBytes(contentHash, crypto.sha256(recordBytes));
}

function isFlat(bytes: Uint8Array): boolean {
  // Looking at the text first spares every other record a second parsing.
  if (/^"?format_version"?:/m.test(new TextDecoder().decode(bytes))) return false;
  return flatMark.safeParse(parseYaml(bytes, z.unknown(), PROVENANCE_FILE)).success;
}

function signatureOffset(bytes: Uint8Array): number {
  const at = bytes.findIndex((_, start) => SIGNATURE_LINE.every((byte, i) => bytes[start + i] === byte));
  return at < 0 ? bytes.length : at + 1;
}
