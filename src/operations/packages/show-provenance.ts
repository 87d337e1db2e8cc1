import { about, AxiomError, Exit } from '../../system/errors.js';
import { trustError } from '../../trust/errors.js';
import { parseProvenance, type ProvenanceRecord } from '../../trust/provenance.js';
import type { DetachedSignature } from '../../trust/signatures.js';
import type { SigningKey } from '../../trust/signing-key.js';
import { dsseEnvelope, slsaStatement } from '../../trust/slsa.js';
import type { Context } from '../context.js';
import { type CheckedPackage, type Demand, type PackageFinding, verifyProvenance } from './verify.js';

export interface ShownProvenance {
  package: CheckedPackage;
  record: ProvenanceRecord;
  signature?: DetachedSignature;
  findings: PackageFinding[];
}

export async function showProvenance(context: Context, target: string, demand: Demand): Promise<ShownProvenance> {
  const { verification, subjects } = await verifyProvenance(context, [target], demand, 'newest');
  const [checked] = verification.packages;
  const bytes = subjects[0]?.documents.provenance;
  if (!checked || !bytes) {
    throw trustError(
      'provenance_not_found',
      `${target} has no provenance`,
      'Its builder adds it with `axiom provenance-sign`.',
    );
  }
  const { record, signature } = about(target, () => parseProvenance(bytes));
  return { package: checked, record, signature, findings: verification.findings };
}

/** Nothing in the result could say that the record is unproven, so only a verified one is exported. */
export async function exportSlsa(context: Context, target: string, key?: SigningKey): Promise<object> {
  const { package: checked, record, findings } = await showProvenance(context, target, 'proven');
  const [finding] = findings;
  if (finding) throw new AxiomError(finding.code, Exit.security, finding.message, finding.hint).about(target);
  const statement = slsaStatement(checked, record);
  return key ? dsseEnvelope(statement, key) : statement;
}
