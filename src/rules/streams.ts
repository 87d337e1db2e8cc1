// Which ZFS streams a store may receive. The file beside a stream is named like it with `.sig` added, and holds:
//
//   axiom-stream-v1
//   {the statement, as one line of JSON}
//   {the signature over the two lines above, as one line of JSON}
import * as z from 'zod';

import type { Primitives } from '../crypto/primitives.js';
import { packageRef } from '../events/catalogue/packages.js';
import { checkCheckpoint, parseCheckpoint } from '../events/tlog/checkpoint.js';
import { parseVkey } from '../events/tlog/note.js';
import type { SenderRow } from '../projections/rows.js';
import { equalBytes, utf8 } from '../system/bytes.js';
import { about, defineErrors, errorMessage, Exit } from '../system/errors.js';
import { verifyDetached } from '../trust/chain.js';
import type { KeyRing, Signer } from '../trust/key-record.js';
import { detachedSignature } from '../trust/signatures.js';
import { count, digest, parseJson, safeName } from '../validation/schema.js';

export const STREAM_FIRST_LINE = 'axiom-stream-v1\n';
export const SIGNATURE_HINT = 'Copy it from the sender, along with the stream.';

export const streamError = defineErrors({
  stream_base_missing: Exit.failed,
  stream_unsigned: Exit.security,
  stream_altered: Exit.security,
  stream_unsafe: Exit.security,
  stream_stale: Exit.security,
});

const streamStatement = z.strictObject({
  origin: z.string().max(255),
  /** The snapshot, the event that made it, and the snapshot that an incremental stream builds on. */
  name: safeName,
  seq: count,
  base: safeName.optional(),
  digest,
  size: count,
  checkpoint: z.string().max(4000),
  vkey: z.string().max(400),
  /** `changed` marks those that were admitted, signed again or healed since the base. */
  packages: z.array(z.strictObject({ ...packageRef.shape, changed: z.boolean() })),
});
export type StreamStatement = z.infer<typeof streamStatement>;

/** The statement is parsed only once a key that this store trusts has been found to have signed it. */
export function verifyStatement(
  crypto: Primitives,
  bytes: Uint8Array,
  path: string,
  trust: { keys: KeyRing; now: Date },
): { statement: StreamStatement; signer: Signer } {
  if (!equalBytes(bytes.subarray(0, STREAM_FIRST_LINE.length), utf8(STREAM_FIRST_LINE)))
    throw streamError('stream_unsigned', `${path} is not the signature of a stream`, SIGNATURE_HINT);
  const parse = <Value>(line: Uint8Array, schema: z.ZodType<Value>): Value => {
    try {
      return parseJson(line, schema, path);
    } catch (error) {
      throw streamError('stream_altered', errorMessage(error), SIGNATURE_HINT);
    }
  };
  const message = bytes.subarray(0, bytes.indexOf(0x0a, STREAM_FIRST_LINE.length) + 1);
  const signature = parse(bytes.subarray(message.length), detachedSignature);
  const signer = about(path, () => verifyDetached(crypto, message, signature, trust, 'streams'));
  const statement = parse(message.subarray(STREAM_FIRST_LINE.length), streamStatement);
  assertCheckpoint(crypto, statement, path);
  return { statement, signer };
}

function assertCheckpoint(crypto: Primitives, { origin, seq, checkpoint, vkey }: StreamStatement, path: string): void {
  const parsed = parseCheckpoint(checkpoint);
  const { publicKey } = parseVkey(crypto, 'log', vkey);
  if (parsed?.origin === origin && parsed.size > seq && checkCheckpoint(crypto, parsed, publicKey) === 'signed') return;
  const message = `${path} comes with no signed checkpoint of ${origin} that covers its snapshot`;
  throw streamError('stream_unsafe', message, 'Make it with `axiom replicate send`.');
}

/** Where operation `op` receives the stream. A full one starts a new copy, so that the old one lasts until then. */
export function placeOfCopy(
  op: string,
  { origin, seq, base }: StreamStatement,
  previous?: SenderRow,
): SenderRow['copy'] {
  if (previous && seq <= previous.sender_seq) {
    throw streamError(
      'stream_stale',
      `this stream is from event ${seq} of ${origin}, and one from event ${previous.sender_seq} was received before`,
      'Get a newer one. If the sender really went back, run `axiom replicate forget` first.',
    );
  }
  if (base === undefined) return { id: op, snapshot: op };
  if (previous?.name === base) return { id: previous.copy.id, snapshot: op };
  const message = `this stream builds on ${base}, which is not the last one from ${origin}`;
  const hint = previous ? `Send it again with --from ${previous.name}, or in full.` : 'Receive a full stream first.';
  throw streamError('stream_base_missing', message, hint);
}
