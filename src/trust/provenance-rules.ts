import type { Primitives } from '../crypto/primitives.js';
import { listingTotals, readListing } from '../packages/listing.js';
import { identify, type PackageDocuments } from '../packages/statement.js';
import { AxiomError } from '../system/errors.js';
import { DAY_MS, formatTime } from '../validation/time.js';
import { isForgery, isRevocation, judgeSignature, type TrustContext } from './chain.js';
import { trustError } from './errors.js';
import { type ProvenanceSummary, type Signer, upstream } from './key-record.js';
import type { Policy } from './policy-schema.js';
import {
  bindingOf,
  parseProvenance,
  type Provenance,
  type ProvenanceOutput,
  type ProvenanceRecord,
} from './provenance.js';
import { isAmong } from './quorum.js';
import { parseSignatures } from './signatures.js';

type ProvenancePolicy = Policy['provenance'];

export interface ProvenanceContext {
  trust: TrustContext;
  policy: ProvenancePolicy;
  /** The clock that a build's age is measured by. */
  now: Date;
}

export interface ProvenanceReview {
  summary?: ProvenanceSummary;
  /** What is false in the record, or against the policy. */
  violations: AxiomError[];
  /** What leaves the record unproven, where the policy does not ask for proof. */
  tolerated: AxiomError[];
}

/** Every fault of a package's provenance, not only the first. */
export function reviewProvenance(
  crypto: Primitives,
  name: string,
  documents: PackageDocuments,
  { trust, policy, now }: ProvenanceContext,
): ProvenanceReview {
  const review: ProvenanceReview = { violations: [], tolerated: [] };
  const report = (fault: AxiomError, isEnforced: boolean): ProvenanceReview => {
    (isEnforced ? review.violations : review.tolerated).push(fault);
    return review;
  };
  if (!documents.provenance) {
    const hint = 'Get a copy with provenance. Its builder adds it with `axiom provenance-sign`.';
    return report(trustError('provenance_missing', 'it has no provenance.yaml', hint), policy.require);
  }
  let provenance: Provenance;
  try {
    provenance = parseProvenance(documents.provenance);
  } catch (error) {
    if (error instanceof AxiomError) return report(error, true);
    throw error;
  }

  const { record } = provenance;
  const verdict = judgeBinding(crypto, name, documents, provenance, trust);
  const signer = verdict instanceof AxiomError ? undefined : verdict;
  if (verdict instanceof AxiomError) {
    report(verdict, policy.require_signature || verdict.code === 'provenance_signature_invalid');
  }
  review.violations.push(
    ...outputFaults(crypto, record, documents),
    ...builderFaults(record.builder.host, signer, policy),
    ...ageFaults(record.build?.completed_at, policy, now),
  );
  const built_at = record.build?.completed_at;
  // Older records may have any field of their own, so one of this name and another shape is not an error.
  const converted = record.converted_from === undefined ? undefined : upstream.safeParse(record.converted_from).data;
  review.summary = {
    builder: record.builder.host,
    ...(built_at && { built_at }),
    ...(signer && { signer }),
    ...(converted && { upstream: converted }),
  };
  return review;
}

function judgeBinding(
  crypto: Primitives,
  packageName: string,
  documents: PackageDocuments,
  { record, recordBytes, signature }: Provenance,
  trust: TrustContext,
): Signer | AxiomError {
  if (!signature || !record.output) {
    return trustError('provenance_unsigned', 'its provenance is not signed', 'Sign it with `axiom provenance-sign`.');
  }
  const certificates = [...(signature.certificates ?? []), ...parseSignatures(documents.signatures).certificates];
  const message = bindingOf(crypto, record.output.hash, recordBytes);
  const verdict = judgeSignature(crypto, signature, { message, certificates, packageName }, trust);
  if (!(verdict instanceof AxiomError)) return verdict;
  const cause = `its provenance: ${verdict.message}`;
  if (isForgery(verdict)) return trustError('provenance_signature_invalid', cause, verdict.hint);
  return trustError(
    isRevocation(verdict) ? 'provenance_signer_revoked' : 'provenance_signer_untrusted',
    cause,
    verdict.hint,
  );
}

/** The `output` that true provenance of this package holds. */
export function outputOf(crypto: Primitives, documents: PackageDocuments): ProvenanceOutput {
  const { id, content } = identify(crypto, documents);
  const { files, size } = listingTotals(readListing(documents.listing));
  return { hash: content, files_count: files, total_size: size, package_id: id };
}

const OUTPUT_CHECKS = [
  ['hash', 'provenance_output_mismatch'],
  ['files_count', 'provenance_file_count_mismatch'],
  ['total_size', 'provenance_size_mismatch'],
  ['package_id', 'provenance_package_mismatch'],
] as const;

function outputFaults(crypto: Primitives, { output }: ProvenanceRecord, documents: PackageDocuments): AxiomError[] {
  if (!output) return [];
  const actual = outputOf(crypto, documents);
  const hint =
    'The record describes another build. If the package was changed on purpose, run `axiom provenance-sign`.';
  return OUTPUT_CHECKS.filter(([field]) => output[field] !== undefined && output[field] !== actual[field]).map(
    ([field, code]) =>
      trustError(code, `its provenance gives output.${field} as ${output[field]}, but it is ${actual[field]}`, hint),
  );
}

function builderFaults(host: string, signer: Signer | undefined, policy: ProvenancePolicy): AxiomError[] {
  if (!policy.trusted_builders) return [];
  const hint = 'Get it from a builder that trusted_builders in policy.yaml lists.';
  const entries = policy.trusted_builders.filter((entry) => entry.host.toLowerCase() === host.toLowerCase());
  if (entries.length === 0) {
    return [trustError('provenance_builder_untrusted', `it was built on ${host}, not a trusted builder`, hint)];
  }
  if (entries.some(({ keys }) => !keys || (signer && isAmong(signer, keys)))) return [];
  const message = `its provenance names the builder ${host}, but no trusted key of that builder signed it`;
  return [trustError('provenance_builder_key_mismatch', message, hint)];
}

function ageFaults(builtAt: string | undefined, { max_age_days }: ProvenancePolicy, now: Date): AxiomError[] {
  if (max_age_days === undefined) return [];
  const hint = 'Get a recent build, or change max_age_days in policy.yaml.';
  if (builtAt === undefined) {
    return [trustError('provenance_date_invalid', 'its provenance has no build.completed_at to tell its age', hint)];
  }
  const days = (now.getTime() - Date.parse(builtAt)) / DAY_MS;
  const built = `it was built at ${formatTime(builtAt)}`;
  // A day allows for a wrong time zone. Any more would let a date in the future outlast the limit.
  if (days < -1) return [trustError('provenance_date_invalid', `${built}, in the future`, "Check both hosts' clocks.")];
  if (days > max_age_days) return [trustError('provenance_too_old', `${built}, over ${max_age_days} days ago`, hint)];
  return [];
}
