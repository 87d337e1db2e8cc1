import { join } from 'node:path';

import type { LogReport } from '../../audit/log/report.js';
import type { Judging } from '../../audit/log/verify.js';
import { nodeCrypto } from '../../crypto/node.js';
import type { PackageRef } from '../../events/catalogue/packages.js';
import type { PackageRow } from '../../projections/rows.js';
import { readPolicyFile } from '../../store/policy-file.js';
import { toBase64 } from '../../system/bytes.js';
import { AxiomError, Exit } from '../../system/errors.js';
import { admitPackage } from '../../trust/admission.js';
import { keyIdOf } from '../../trust/key-id.js';
import type { KeyRecord, KeyRing, ProvenanceSummary, Signer } from '../../trust/key-record.js';
import { DEFAULT_POLICY, type Policy } from '../../trust/policy-schema.js';
import { reviewProvenance } from '../../trust/provenance-rules.js';
import { readPublicKey } from '../../trust/public-key-file.js';
import { keyNotes, type Standing, standingOf } from '../../trust/standing.js';
import { storedSignatureFaults } from '../../trust/stored-signatures.js';
import type { Context } from '../context.js';
import { type Choice, gatherPackages, readPaths, type Subject } from './gather.js';

export interface PackageFinding {
  code: string;
  /** The package's name and id. */
  package: string;
  id: string;
  path: string;
  message: string;
  hint: string;
  /** The digest that the file should have, and the one that it has. */
  expected?: string;
  found?: string;
}

/** What a check says of one package, beyond its files. */
interface Judgement {
  faults: AxiomError[];
  notes: string[];
  status?: Standing['status'] | 'refused';
  signers?: Signer[];
  provenance?: ProvenanceSummary;
}

export interface CheckedPackage extends PackageRef, Omit<Judgement, 'faults'> {
  ok: boolean;
  path: string;
  stored: boolean;
}

export interface Verification {
  ok: boolean;
  packages: CheckedPackage[];
  findings: PackageFinding[];
  /** It is there where the decisions in the log were judged. Any of its findings fails the verification. */
  log?: LogReport;
}

/** A stored package has to be as it was admitted. One at a path has to be fit to import now. */
export async function verifyPackages(
  context: Context,
  targets: readonly string[],
  judging: Judging = {},
): Promise<Verification> {
  const { subjects, keys, log } = await gatherPackages(context, targets, 'all', judging);
  const checked = verification(subjects, ({ stored, documents }) => {
    if (!stored) return judgeCandidate(documents, keys, readPolicyFile(context.layout).policy);
    const { signers, provenance } = stored;
    const { status, notes } = standingOf(stored, keys);
    const builderNotes = keyNotes(provenance?.signer ? [provenance.signer] : [], keys);
    return {
      faults: [...wrongAdmissions(stored, log), ...storedSignatureFaults(nodeCrypto, stored, documents, keys)],
      notes: [
        ...notes,
        ...builderNotes.filter((note) => !notes.includes(note)).map((note) => `its provenance: ${note}`),
      ],
      status,
      signers,
      provenance,
    };
  });
  return { ...checked, ok: checked.ok && log.ok, log };
}

/** An acknowledgement that is accepted excuses the event. It does not make a package that is still stored a good one. */
function wrongAdmissions({ seq }: PackageRow, { findings, accepted }: LogReport): AxiomError[] {
  const hint = 'Take it out of its environments, and run `axiom gc`. `axiom audit` says more.';
  return [...findings, ...accepted]
    .filter((finding) => finding.seq === seq)
    .map(({ code, message }) => new AxiomError(code, Exit.security, message, hint));
}

/** Without a store: as if one trusted these keys alone, under the default policy. */
export async function verifyWithKeys(context: Context, paths: string[], keyFiles: string[]): Promise<Verification> {
  const keys = new Map<string, KeyRecord>();
  for (const name of keyFiles) {
    const bytes = readPublicKey(name);
    const id = keyIdOf(bytes);
    keys.set(id, { id, name, public_key: toBase64(bytes), status: 'trusted', changed_seq: 0 });
  }
  const subjects = await readPaths(paths, context.reporter);
  return verification(subjects, ({ documents }) => judgeCandidate(documents, keys, DEFAULT_POLICY));
}

function judgeCandidate(documents: Subject['documents'], keys: KeyRing, policy: Policy): Judgement {
  try {
    const context = { keys, policy, now: new Date(), allowUnsigned: false };
    const { signers, provenance, warnings } = admitPackage(nodeCrypto, documents, context);
    return { faults: [], notes: warnings, status: 'signed', signers, provenance };
  } catch (error) {
    if (!(error instanceof AxiomError) || error.exit !== Exit.security) throw error;
    return { faults: [error], notes: [], status: 'refused', signers: [] };
  }
}

/** `compliant` is whatever today's policy asks. `proven` is that, and a record with a trusted signature. */
export type Demand = 'proven' | 'compliant';

export async function verifyProvenance(
  context: Context,
  targets: readonly string[],
  demand: Demand,
  choice: Choice = 'all',
): Promise<{ verification: Verification; subjects: Subject[] }> {
  const { provenance: given } = readPolicyFile(context.layout).policy;
  const policy = demand === 'proven' ? { ...given, require: true, require_signature: true } : given;
  const { subjects, keys } = await gatherPackages(context, targets, choice);
  const now = new Date();
  const judge = ({ name, documents, stored }: Subject): Judgement => {
    // A signer who counted at import still does, unless revoked. Any other has to be able to sign today.
    const trust = { keys, now: stored?.provenance?.signer ? ('stored' as const) : now };
    const { summary, violations, tolerated } = reviewProvenance(nodeCrypto, name, documents, { trust, policy, now });
    const notes = [
      ...tolerated.map(({ message }) => message),
      ...keyNotes(summary?.signer ? [summary.signer] : [], keys),
    ];
    return { faults: violations, notes, provenance: summary };
  };
  return { verification: verification(subjects, judge), subjects };
}

function verification(subjects: readonly Subject[], judge: (subject: Subject) => Judgement): Verification {
  const findings: PackageFinding[] = [];
  const packages = subjects.map((subject): CheckedPackage => {
    const { id, name, version, revision, path, differences } = subject;
    const { faults, ...judgement } = judge(subject);
    const add = (finding: Omit<PackageFinding, 'package' | 'id'>): number =>
      findings.push({ ...finding, package: name, id });
    for (const { code, message, hint } of faults) add({ code, path, message, hint });
    for (const { code, path: file, detail, expected, found } of differences) {
      const hint = 'Import it again to heal it. `axiom audit` looks at the rest of the store.';
      add({ code, path: join(path, file), message: `${file}: ${detail}`, hint, ...(expected && { expected, found }) });
    }
    const ok = faults.length === 0 && differences.length === 0;
    return { id, name, version, revision, path, ok, stored: subject.stored !== undefined, ...judgement };
  });
  return { ok: findings.length === 0, packages, findings };
}
