// The one decision on whether a package may enter a store. Import, `verify PATH` and replay all make it here.
import type { Primitives } from '../crypto/primitives.js';
import { namesOf, splitRequirement } from '../packages/constraint.js';
import { type PackageMetadata, parseMetadata } from '../packages/metadata.js';
import { identify, type PackageDocuments } from '../packages/statement.js';
import { isRevocation } from './chain.js';
import { trustError } from './errors.js';
import type { KeyRing, ProvenanceSummary, Quorum, Signer } from './key-record.js';
import { matchesAny } from './name-pattern.js';
import { type PackageSigners, packageSigners } from './package-signers.js';
import type { Policy } from './policy-schema.js';
import { reviewProvenance } from './provenance-rules.js';
import { shortfall } from './quorum.js';
import { parseSignatures } from './signatures.js';
import { keyNotes } from './standing.js';

export interface AdmissionContext {
  keys: KeyRing;
  policy: Policy;
  now: Date;
  allowUnsigned: boolean;
}

class VerifiedPackage {
  // A private member makes the type nominal: no object literal can pass for it.
  declare private readonly verified: true;

  readonly id: string;
  readonly content: string;
  readonly metadata: PackageMetadata;
  readonly signers: Signer[];
  readonly quorums: Quorum[];
  readonly unsigned: boolean;
  readonly provenance?: ProvenanceSummary;
  readonly warnings: string[];

  constructor(
    crypto: Primitives,
    readonly documents: PackageDocuments,
    context: AdmissionContext,
  ) {
    const { keys, policy, now } = context;
    const { id, content, statement } = identify(crypto, documents);
    const metadata = parseMetadata(documents);
    const { name } = metadata;

    const judged = packageSigners(crypto, { name, statement }, parseSignatures(documents.signatures), context);
    const quorums = quorumsFor(metadata, policy);
    verifyQuorums(judged, quorums, context);

    const provenance = reviewProvenance(crypto, name, documents, { trust: context, policy: policy.provenance, now });
    const [violation] = provenance.violations;
    if (violation) throw violation;

    this.id = id;
    this.content = content;
    this.metadata = metadata;
    this.signers = judged.signers;
    this.quorums = quorums;
    this.unsigned = judged.signers.length === 0;
    this.provenance = provenance.summary;
    this.warnings = [
      ...keyNotes(judged.signers, keys),
      ...judged.discounted.map(({ message }) => `a signature does not count: ${message}`),
      ...(provenance.summary ? provenance.tolerated.map(({ message }) => message) : []),
    ];
  }
}
export type { VerifiedPackage };

/** Throws the reason for a refusal. The listing has to come from hashing the files that will be stored. */
export function admitPackage(
  crypto: Primitives,
  documents: PackageDocuments,
  context: AdmissionContext,
): VerifiedPackage {
  return new VerifiedPackage(crypto, documents, context);
}

/**
 * A package stands in for what it provides, replaces or overwrites, so the rules for those names apply too.
 * Only a rule for its own name lifts the general threshold: the others are names that its signer chose.
 */
function quorumsFor(metadata: PackageMetadata, { signatures }: Policy): Quorum[] {
  const names = [...namesOf(metadata), ...(metadata.overwrites ?? []).map((text) => splitRequirement(text).name)];
  const rules = signatures.rules.filter(({ packages }) => names.some((name) => matchesAny(packages, name)));
  const quorums = rules.map(({ threshold, keys }) => ({ threshold, ...(keys && { keys }) }));
  const hasOwnRule = rules.some(({ packages }) => matchesAny(packages, metadata.name));
  return hasOwnRule ? quorums : [{ threshold: signatures.threshold }, ...quorums];
}

function verifyQuorums({ signers, discounted }: PackageSigners, quorums: Quorum[], context: AdmissionContext): void {
  const lack = shortfall(signers, quorums);
  if (lack === undefined) return;

  // No flag overrides a revocation.
  const revocation = discounted.find(isRevocation);
  if (revocation) throw revocation;

  if (signers.length > 0) {
    const causes = [lack, ...discounted.map(({ message }) => message)].join('; ');
    throw trustError('threshold_not_met', causes, 'Have the other signers run `axiom sign` on it.');
  }
  if (!context.allowUnsigned) {
    const hint = 'Sign it with `axiom sign DIR --key FILE`, or accept the risk with `axiom import --allow-unsigned`.';
    throw discounted[0] ?? trustError('signature_missing', 'it is not signed', hint);
  }
  // The flag waives the usual single signature, and not what a policy asks for beyond that.
  if (!context.policy.signatures.allow_unsigned || quorums.some(({ threshold, keys }) => threshold > 1 || keys)) {
    const message = `the policy does not let --allow-unsigned admit it: ${lack}`;
    throw trustError('unsigned_forbidden', message, 'Get a signed copy, or change `signatures` in policy.yaml.');
  }
}
