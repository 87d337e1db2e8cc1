// The index behind every question about packages: when each store, profile and environment gained and lost each one.
// It is written as events are judged, so that a question reads only the rows of the packages that it is about.
import * as z from 'zod';

import { nodeCrypto } from '../crypto/node.js';
import { canonicalJson } from '../events/canonical-json.js';
import type { LogEvent } from '../events/catalogue.js';
import { subjectOf } from '../events/subjects.js';
import { currentGenerations, getGeneration } from '../projections/environments.js';
import { packageRow, type PackageRow } from '../projections/rows.js';
import type { State } from '../projections/state.js';
import { parseJson } from '../validation/schema.js';
import { type Fleet, inBatches, type Row } from './database.js';

/** What a package's row says on every host that admitted it in the same way. Its `source` is left empty. */
const admitted = packageRow().omit({ seq: true, imported_seq: true, imported_at: true });
export type Admitted = z.infer<typeof admitted>;

export type Holding = Row<'holdings'>;
type HolderKind = Exclude<Holding['kind'], 'package'>;

export class HoldingsWriter {
  private readonly held = new Map<string, ReadonlySet<string>>();
  private readonly admissions = new Map<string, Row<'admissions'>>();
  private readonly holdings: Holding[] = [];

  /** `state` is the one before the first event that it will see. */
  constructor(
    private readonly history: string,
    state: State,
  ) {
    for (const { name } of state.profiles.values()) this.held.set(`profile ${name}`, heldBy(state, 'profile', name));
    for (const { name } of state.environments.values())
      this.held.set(`environment ${name}`, heldBy(state, 'environment', name));
  }

  /** `state` has the event in it. */
  observe(event: LogEvent, state: State): void {
    const subject = subjectOf(event);
    if (subject?.kind === 'package') {
      const row = state.packages.get(subject.name);
      this.note(event, 'package', '', subject.name, row ? this.admit(row) : null);
    } else if (subject?.kind === 'profile' || subject?.kind === 'environment') {
      const { kind, name } = subject;
      const [before, after] = [this.held.get(`${kind} ${name}`), heldBy(state, kind, name)];
      for (const id of before ?? []) if (!after.has(id)) this.note(event, kind, name, id, null);
      for (const id of after) if (!before?.has(id)) this.note(event, kind, name, id, '');
      this.held.set(`${kind} ${name}`, after);
    }
  }

  /** Hosts share these rows, so call it before the transaction, as `keepBlobs` is. */
  async saveAdmissions(fleet: Fleet): Promise<void> {
    const rows = [...this.admissions.keys()].sort().flatMap((digest) => this.admissions.get(digest) ?? []);
    this.admissions.clear();
    for (const batch of inBatches(rows))
      await fleet
        .insertInto('admissions')
        .values(batch)
        .onConflict((conflict) => conflict.doNothing())
        .execute();
  }

  async saveHoldings(transaction: Fleet): Promise<void> {
    for (const batch of inBatches(this.holdings.splice(0)))
      await transaction.insertInto('holdings').values(batch).execute();
  }

  private note(
    { seq, time, type }: LogEvent,
    kind: Holding['kind'],
    holder: string,
    id: string,
    held: string | null,
  ): void {
    this.holdings.push({ history: this.history, seq, time, type, kind, holder, package: id, held });
  }

  private admit(row: PackageRow): string {
    const { digest, admission } = admissionOf(row);
    this.admissions.set(digest, {
      digest,
      package: row.id,
      upstream_file: row.provenance?.upstream?.archive ?? null,
      admission,
    });
    return digest;
  }
}

function admissionOf(row: PackageRow): { digest: string; admission: string } {
  const admission = canonicalJson({
    ...row,
    source: '',
    seq: undefined,
    imported_seq: undefined,
    imported_at: undefined,
  });
  return { digest: nodeCrypto.sha256Hex(admission), admission };
}

/** By admission, the environments that hold it now, each with its profile's constraint on the package. */
const installed = z.array(z.tuple([z.string(), z.array(z.tuple([z.string(), z.string().nullable()]))]));
export type Installed = z.infer<typeof installed>;

export function formatInstalled(state: State): string {
  const holders = new Map<string, Installed[number][1]>();
  for (const { name, profile, packages } of currentGenerations(state)) {
    const requests = new Map(state.profiles.get(profile)?.packages.map((request) => [request.name, request.version]));
    for (const item of packages)
      holders.set(item.id, [...(holders.get(item.id) ?? []), [name, requests.get(item.name) ?? null]]);
  }
  return JSON.stringify(state.packages.values().map((row) => [admissionOf(row).digest, holders.get(row.id) ?? []]));
}

/** By history. */
export async function readInstalled(fleet: Fleet): Promise<Map<string, Installed>> {
  const rows = await fleet.selectFrom('states').select(['history', 'installed']).execute();
  return new Map(
    rows.map((row) => [row.history, parseJson(row.installed, installed, `the packages of ${row.history}`)]),
  );
}

function heldBy(state: State, kind: HolderKind, name: string): Set<string> {
  const generation = kind === 'environment' ? state.environments.get(name)?.generation : undefined;
  const current = generation === undefined ? undefined : getGeneration(state, { name, generation });
  const lock = kind === 'profile' ? state.profiles.get(name)?.lock : current?.packages;
  return new Set(lock?.map(({ id }) => id));
}

/** By digest. */
export async function readAdmissions(fleet: Fleet): Promise<Map<string, Admitted>> {
  const rows = await fleet.selectFrom('admissions').select(['digest', 'admission']).execute();
  return new Map(rows.map((row) => [row.digest, parseAdmission(row)]));
}

export function parseAdmission({ digest, admission }: Pick<Row<'admissions'>, 'digest' | 'admission'>): Admitted {
  return parseJson(admission, admitted, `admission ${digest}`);
}

/** What happened to these packages, by history, in order of event. */
export async function readHoldings(fleet: Fleet, packages: Iterable<string>): Promise<Map<string, Holding[]>> {
  const byHistory = new Map<string, Holding[]>();
  for (const batch of inBatches([...new Set(packages)])) {
    for (const row of await fleet.selectFrom('holdings').selectAll().where('package', 'in', batch).execute()) {
      const rows = byHistory.get(row.history) ?? [];
      if (rows.push(row) === 1) byHistory.set(row.history, rows);
    }
  }
  for (const rows of byHistory.values()) rows.sort((a, b) => a.seq - b.seq);
  return byHistory;
}
