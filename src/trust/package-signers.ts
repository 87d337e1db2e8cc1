import type { Primitives } from '../crypto/primitives.js';
import { AxiomError } from '../system/errors.js';
import { subjectOf } from './certificate.js';
import { isForgery, judgeSignature, type TrustContext } from './chain.js';
import { trustError } from './errors.js';
import type { Signer } from './key-record.js';
import type { SignatureFile } from './signatures.js';

export interface PackageSigners {
  /** Each key once, however often it signed. */
  signers: Signer[];
  /** Why each other signature does not count. */
  discounted: AxiomError[];
}

/** Judges every signature of a package. A forged one throws, however many good ones stand beside it. */
export function packageSigners(
  crypto: Primitives,
  { name, statement }: { name: string; statement: Uint8Array },
  file: SignatureFile,
  context: TrustContext,
): PackageSigners {
  const signed = { message: statement, certificates: file.certificates, packageName: name };
  const signers = new Map<string, Signer>();
  const discounted: AxiomError[] = [];
  for (const signature of file.signatures) {
    const verdict = judgeSignature(crypto, signature, signed, context);
    if (!(verdict instanceof AxiomError)) signers.set(verdict.key_id, verdict);
    else if (isForgery(verdict)) throw verdict;
    else if (verdict.code === 'key_untrusted') discounted.push(strayCertificate(signature.key_id, file) ?? verdict);
    else discounted.push(verdict);
  }
  return { signers: [...signers.values()], discounted };
}

/** Explains an unknown key that came with a certificate for a key that did not sign. */
function strayCertificate(id: string, { signatures, certificates }: SignatureFile): AxiomError | undefined {
  const subjects = certificates.map(subjectOf);
  const stray = subjects.find((subject) => !signatures.some(({ key_id }) => key_id === subject));
  return stray === undefined || subjects.includes(id) ? undefined : certificateMismatch(id, stray);
}

export function certificateMismatch(signerId: string, subjectId: string): AxiomError {
  const message = `the certificate is for key ${subjectId}, not for the signing key ${signerId}`;
  return trustError('certificate_key_mismatch', message, "Sign with that key's own certificate.");
}
