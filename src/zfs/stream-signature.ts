// The file beside a stream, named like it with `.sig` added:
//
//   axiom-stream-v1
//   {the statement, as one line of JSON}
//   {the signature over the two lines above, as one line of JSON}
import * as z from 'zod';

import { nodeCrypto } from '../crypto/node.js';
import { canonicalJson } from '../events/canonical-json.js';
import { packageRef } from '../events/catalogue/packages.js';
import { utf8 } from '../system/bytes.js';
import { about, errorMessage } from '../system/errors.js';
import { ifExists, readInputFile } from '../system/files.js';
import { MiB } from '../system/sizes.js';
import type { Certificate } from '../trust/certificate.js';
import { verifyDetached } from '../trust/chain.js';
import type { KeyRing, Signer } from '../trust/key-record.js';
import { detachedSignature } from '../trust/signatures.js';
import { signDetached } from '../trust/signing.js';
import type { SigningKey } from '../trust/signing-key.js';
import { count, digest, parseJson, safeName } from '../validation/schema.js';
import { zfsError } from './errors.js';

const FIRST_LINE = 'axiom-stream-v1\n';
const MAX_BYTES = 64 * MiB;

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

export function signaturePath(stream: string): string {
  return `${stream}.sig`;
}

export function signStatement(statement: StreamStatement, key: SigningKey, certificate?: Certificate): string {
  const message = `${FIRST_LINE}${canonicalJson(statement)}\n`;
  return `${message}${canonicalJson(signDetached(key, utf8(message), certificate))}\n`;
}

/** The statement is parsed only once a key that this store trusts has been found to have signed it. */
export function readStatement(
  stream: string,
  trust: { keys: KeyRing; now: Date },
): { statement: StreamStatement; signer: Signer; bytes: Uint8Array } {
  const path = signaturePath(stream);
  const hint = 'Copy it from the sender, along with the stream.';
  const bytes = ifExists(() => readInputFile(path, MAX_BYTES));
  if (!bytes) throw zfsError('stream_unsigned', `${path} is missing`, hint);
  if (!bytes.subarray(0, FIRST_LINE.length).equals(utf8(FIRST_LINE))) {
    throw zfsError('stream_unsigned', `${path} is not the signature of a stream`, hint);
  }
  const parse = <Value>(line: Uint8Array, schema: z.ZodType<Value>): Value => {
    try {
      return parseJson(line, schema, path);
    } catch (error) {
      throw zfsError('stream_altered', errorMessage(error), hint);
    }
  };
  const message = bytes.subarray(0, bytes.indexOf('\n', FIRST_LINE.length) + 1);
  const signature = parse(bytes.subarray(message.length), detachedSignature);
  const signer = about(path, () => verifyDetached(nodeCrypto, message, signature, trust, 'streams'));
  return { statement: parse(message.subarray(FIRST_LINE.length), streamStatement), signer, bytes };
}
