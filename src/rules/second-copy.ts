// A second copy of a stored package adds to the evidence for it, and never takes any away.
import type { Primitives } from '../crypto/primitives.js';
import type { Admission } from '../events/catalogue/packages.js';
import type { PackageDocuments } from '../packages/statement.js';
import type { PackageRow } from '../projections/rows.js';
import type { Projecting } from '../projections/state.js';
import { AxiomError } from '../system/errors.js';
import { subjectOf } from '../trust/certificate.js';
import { parseSignatures } from '../trust/signatures.js';
import { quotedYaml } from '../trust/signing.js';
import { type Admitted, decideAdmission, documentsOf, type ImportRequest } from './admission.js';

/**
 * The admission of a copy together with the stored package's signatures, and its signed provenance where the copy has
 * none. The copy has been admitted on its own, so what is stored cannot let in what would be refused without it.
 */
export function joinCopies(
  crypto: Primitives,
  { state, blob }: Projecting,
  stored: PackageRow,
  copy: { request: ImportRequest; admitted: Admitted },
): Admitted {
  const { request, admitted } = copy;
  if (admitted.data.unsigned) return admitted;
  const first = documentsOf(stored, blob);
  const signatures = joinSignatures(stored, first, admitted.data, request.documents);
  const admit = (provenance: Uint8Array | undefined): Admitted =>
    decideAdmission(crypto, state, { ...request, documents: { ...request.documents, signatures, provenance } });

  // Only a copy that every earlier signer stands behind may put its own signed provenance in place of theirs.
  const mayReplace = admitted.data.provenance?.signer && signatures === request.documents.signatures;
  const isBetter = stored.provenance?.signer ? !mayReplace : !request.documents.provenance;
  if (first.provenance && isBetter) {
    try {
      const joined = admit(first.provenance);
      // The old record counts as unsigned once its key is withdrawn, and then gives way to one that is signed.
      if (joined.data.provenance?.signer || !admitted.data.provenance?.signer) return joined;
    } catch (error) {
      // Today's policy may refuse the old record, for its age for example.
      if (!(error instanceof AxiomError)) throw error;
    }
  }
  return signatures === request.documents.signatures ? admitted : admit(request.documents.provenance);
}

/** Only signatures that counted are carried over, since any other may be a forgery for a key that is trusted now. */
function joinSignatures(
  stored: Admission,
  first: PackageDocuments,
  copy: Admission,
  second: PackageDocuments,
): Uint8Array | undefined {
  const carried = new Set(stored.signers.map(({ key_id }) => key_id));
  for (const { key_id } of copy.signers) carried.delete(key_id);
  if (carried.size === 0) return second.signatures;
  const [old, added] = [parseSignatures(first.signatures), parseSignatures(second.signatures)];
  const certificates = [
    ...old.certificates.filter((certificate) => carried.has(subjectOf(certificate))),
    ...added.certificates.filter((certificate) => !carried.has(subjectOf(certificate))),
  ];
  return quotedYaml({
    signatures: [
      ...old.signatures.filter(({ key_id }) => carried.has(key_id)),
      ...added.signatures.filter(({ key_id }) => !carried.has(key_id)),
    ],
    ...(certificates.length > 0 && { certificates }),
    package_id: stored.id,
  });
}
