import type { Events, LogEvent } from '../../events/catalogue.js';
import { packageLabel } from '../../events/catalogue/packages.js';
import { subjectOf } from '../../events/subjects.js';
import type { Entry } from '../../packages/listing.js';
import { currentGenerations, type Generation } from '../../projections/environments.js';
import type { PackageRow } from '../../projections/rows.js';
import type { Projecting, State } from '../../projections/state.js';
import { type PackageSummary, summarizePackage } from '../../projections/summaries.js';
import { storedPackages } from '../../rules/usable-packages.js';
import type { KeyRecord, ProvenanceSummary, Signer } from '../../trust/key-record.js';
import { parseProvenance, type ProvenanceRecord } from '../../trust/provenance.js';
import { dependencyPath } from './dependencies.js';
import { findOrigin } from './origin.js';

/** Who did something, when and why. */
export type Act = Pick<LogEvent, 'seq' | 'time' | 'type' | 'actor' | 'reason'>;

export interface SignerChain extends Pick<Signer, 'key_id'> {
  certified_by?: { key_id: string; release: string };
  /** The key in the trust store that the chain ends at, and the act that had put it there by the time of the import. */
  trusted: { key_id: string; name: string; added: Act } | undefined;
  /** Of the signing key where the store knows it, and else of its root. A revoked root counts for both. */
  status: KeyRecord['status'] | undefined;
}

export interface Blame {
  path: string;
  /** The package's own entry for the file. Absent for the package's folder and its documents. */
  entry?: Entry;
  package: PackageSummary;
  imported: Act & { source: string };
  /** The later import, if any, that the package's signatures or files now come from. */
  imported_again?: Act & { source: string };
  signers: SignerChain[];
  provenance?: Omit<ProvenanceSummary, 'signer'> & { signer?: SignerChain; record: ProvenanceRecord };
  /** The one that the path is in. For a path in a package, each one whose current generation holds that package. */
  environments: {
    name: string;
    generation: number;
    profile: string;
    realized: Act | undefined;
    /** From a package that the profile asks for, down to this one. */
    dependency_path: string[];
  }[];
}

type AdmissionEvent = Events['package.imported' | 'package.resigned' | 'package.healed'];
interface Arrival {
  act: Act & { source: string };
  trusted: Map<string, SignerChain['trusted']>;
}

/** Remembers the acts that blame speaks of while a log is replayed, and then answers for a path. */
export class Blamer {
  private readonly acts = new Map<number, Act>();
  private readonly arrivals = new Map<number, Arrival>();

  readonly observe = (event: LogEvent, state: State): void => {
    const { type, seq } = event;
    if (subjectOf(event)?.kind === 'key' || type === 'env.realized') this.acts.set(seq, actOf(event));
    if (type === 'package.imported' || type === 'package.resigned' || type === 'package.healed')
      this.arrivals.set(seq, this.arrivalOf(event, state));
  };

  /** `path` is below the store's root. */
  blame(path: string, moment: Projecting): Blame {
    const { state, blob } = moment;
    const { row, entry, generation } = findOrigin(path, moment);
    const [first, last] = [this.arrivals.get(row.imported_seq), this.arrivals.get(row.seq)];
    if (!first || !last) throw new TypeError(`the import of ${row.id} was not observed`);
    const chainOf = (signer: Signer): SignerChain => {
      const { key_id, root } = signer;
      const statuses = [key_id, root?.key_id].map((id) => (id === undefined ? id : state.keys.get(id)?.status));
      return {
        key_id,
        certified_by: root && { key_id: root.key_id, release: root.release },
        trusted: last.trusted.get(anchorOf(signer)),
        status: statuses.includes('revoked') ? 'revoked' : statuses.find(Boolean),
      };
    };
    const holders = generation
      ? [generation]
      : currentGenerations(state).filter(({ packages }) => packages.some(({ id }) => id === row.id));
    const { provenance, blobs } = row;
    return {
      path,
      entry,
      package: summarizePackage(state, row),
      imported: first.act,
      imported_again: last === first ? undefined : last.act,
      signers: row.signers.map(chainOf),
      provenance:
        provenance && blobs.provenance !== undefined
          ? {
              ...provenance,
              signer: provenance.signer && chainOf(provenance.signer),
              record: parseProvenance(blob(blobs.provenance)).record,
            }
          : undefined,
      environments: holders.map((holder) => this.holding(state, holder, row)),
    };
  }

  private holding(state: State, holder: Generation, { id }: PackageRow): Blame['environments'][number] {
    const { name, generation, profile, packages, seq } = holder;
    const requested = new Set(packages.filter((entry) => entry.requested).map((entry) => entry.id));
    const dependency_path = dependencyPath(storedPackages(state, packages), requested, id).map(packageLabel);
    return { name, generation, profile, realized: this.acts.get(seq), dependency_path };
  }

  private arrivalOf(event: AdmissionEvent, state: State): Arrival {
    const { signers, provenance, source } = event.data;
    const trusted: Arrival['trusted'] = new Map();
    for (const key_id of [...signers, ...(provenance?.signer ? [provenance.signer] : [])].map(anchorOf)) {
      const key = state.keys.get(key_id);
      const added = this.acts.get(key?.added_seq ?? -1);
      trusted.set(key_id, key && added && { key_id, name: key.name, added });
    }
    return { act: { ...actOf(event), source }, trusted };
  }
}

function anchorOf({ key_id, root }: Signer): string {
  return root?.key_id ?? key_id;
}

function actOf({ seq, time, type, actor, reason }: LogEvent): Act {
  return { seq, time, type, actor, reason };
}
