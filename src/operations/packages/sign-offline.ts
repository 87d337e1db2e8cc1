// Signing on a machine that never sees the package: only the statement goes there, and only 64 bytes come back.
import { nodeCrypto } from '../../crypto/node.js';
import { parseMetadata } from '../../packages/metadata.js';
import { identify } from '../../packages/statement.js';
import { createFile } from '../../store/durable.js';
import { readPackage } from '../../store/files/stage-packages.js';
import { fromBase64, fromUtf8 } from '../../system/bytes.js';
import { about, inputError } from '../../system/errors.js';
import { readInputFile } from '../../system/files.js';
import type { Reporter } from '../../system/reporter.js';
import { trustError } from '../../trust/errors.js';
import { keyIdOf } from '../../trust/key-id.js';
import type { SigningKey } from '../../trust/signing-key.js';
import { decodeText } from '../../validation/text.js';

const STATEMENT =
  /^axiom-package-v1\nmanifest sha256:[0-9a-f]{64}\ndeps sha256:[0-9a-f]{64}\ncontent sha256:[0-9a-f]{64}\n$/;
const SIGNATURE_BYTES = 64;

export interface Statement {
  /** The package's id, to compare on both machines. */
  id: string;
  statement: string;
}

export async function writeStatement(
  directory: string,
  output: string | undefined,
  reporter: Reporter,
): Promise<Statement> {
  const { documents } = await readPackage(directory, reporter);
  about(directory, () => parseMetadata(documents));
  const { id, statement } = identify(nodeCrypto, documents);
  if (output !== undefined) createFile(output, statement);
  return { id, statement: fromUtf8(statement) ?? '' };
}

/** Signs nothing but a statement, so that nobody can pass off a certificate or an index as one. */
export function signStatement(file: string, key: SigningKey, output: string): Statement & { key_id: string } {
  // A statement has one spelling, so one that was saved again on its way can be put right.
  const statement = `${decodeText(readInputFile(file), file).trim()}\n`;
  if (!STATEMENT.test(statement)) {
    throw inputError('invalid_field', `${file} is not a package's statement`, 'Make it with `axiom statement write`.');
  }
  createFile(output, key.sign(Buffer.from(statement)));
  return { id: nodeCrypto.sha256Hex(statement), statement, key_id: key.id };
}

/** Stands in for a key that signed elsewhere: it gives the signature in `file`, for the message which that fits. */
export function absentKey(publicKey: Uint8Array, file: string): SigningKey {
  const id = keyIdOf(publicKey);
  const signature = readSignature(file);
  const sign = (message: Uint8Array): Uint8Array => {
    if (nodeCrypto.verify(publicKey, message, signature)) return signature;
    const hint = 'Check the key, and that neither the package nor its statement changed on the way.';
    throw trustError('signature_invalid', `${file} is not a signature of this package by key ${id}`, hint);
  };
  return { id, publicKey, sign };
}

function readSignature(file: string): Uint8Array {
  const bytes = readInputFile(file);
  const signature = bytes.length === SIGNATURE_BYTES ? bytes : fromBase64(decodeText(bytes, file).replace(/\s/g, ''));
  if (signature?.length === SIGNATURE_BYTES) return signature;
  throw inputError('invalid_field', `${file} is not an Ed25519 signature`, 'Give the 64 bytes, raw or in base64.');
}
