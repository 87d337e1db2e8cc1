// Writes and reads the file beside a stream. rules/streams.ts has its format.
import { nodeCrypto } from '../crypto/node.js';
import { canonicalJson } from '../events/canonical-json.js';
import {
  SIGNATURE_HINT,
  STREAM_FIRST_LINE,
  streamError,
  type StreamStatement,
  verifyStatement,
} from '../rules/streams.js';
import { utf8 } from '../system/bytes.js';
import { ifExists, readInputFile } from '../system/files.js';
import { MiB } from '../system/sizes.js';
import type { Certificate } from '../trust/certificate.js';
import type { KeyRing, Signer } from '../trust/key-record.js';
import { signDetached } from '../trust/signing.js';
import type { SigningKey } from '../trust/signing-key.js';

const MAX_BYTES = 64 * MiB;

export function signaturePath(stream: string): string {
  return `${stream}.sig`;
}

export function signStatement(statement: StreamStatement, key: SigningKey, certificate?: Certificate): string {
  const message = `${STREAM_FIRST_LINE}${canonicalJson(statement)}\n`;
  return `${message}${canonicalJson(signDetached(key, utf8(message), certificate))}\n`;
}

export function readStatement(
  stream: string,
  trust: { keys: KeyRing; now: Date },
): { statement: StreamStatement; signer: Signer; bytes: Uint8Array } {
  const path = signaturePath(stream);
  const bytes = ifExists(() => readInputFile(path, MAX_BYTES));
  if (!bytes) throw streamError('stream_unsigned', `${path} is missing`, SIGNATURE_HINT);
  return { ...verifyStatement(nodeCrypto, bytes, path, trust), bytes };
}
