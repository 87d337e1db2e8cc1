import type { Primitives } from '../crypto/primitives.js';
import { identify, type PackageDocuments } from '../packages/statement.js';
import { AxiomError } from '../system/errors.js';
import { isRevocation, judgeSignature } from './chain.js';
import { trustError } from './errors.js';
import type { KeyRing } from './key-record.js';
import { parseSignatures } from './signatures.js';
import { type Approval, standingOf } from './standing.js';

/**
 * Checks again the signatures that a stored package was admitted on, and returns what is wrong. A signature that did
 * not count then is passed over, so that a key added later can neither save the package nor spoil it.
 */
export function storedSignatureFaults(
  crypto: Primitives,
  stored: Approval & { name: string },
  documents: PackageDocuments,
  keys: KeyRing,
): AxiomError[] {
  if (stored.unsigned) return [];
  const { statement: message } = identify(crypto, documents);
  const file = parseSignatures(documents.signatures);
  const faults = stored.signers.flatMap(({ key_id, root }) => {
    const signature = file.signatures.find((candidate) => candidate.key_id === key_id);
    if (!signature) return trustError('signature_missing', `key ${key_id} did not sign it`, 'Run `axiom audit`.');
    const certificates = file.certificates.filter(({ issuer }) => issuer === root?.key_id);
    const signed = { message, certificates, packageName: stored.name };
    const verdict = judgeSignature(crypto, signature, signed, { keys, now: 'stored' });
    return verdict instanceof AxiomError ? verdict : [];
  });
  // A revoked signer does no harm while the others are enough.
  if (standingOf(stored, keys).usable) return faults.filter((fault) => !isRevocation(fault));
  return faults.length > 0 ? faults : [trustError('threshold_not_met', 'it has too few signers', 'Run `axiom audit`.')];
}
