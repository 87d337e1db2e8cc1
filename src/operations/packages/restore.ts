// Brings packages back from snapshots. A snapshot is only a place to look: what it holds goes through the import path.
import { nodeCrypto } from '../../crypto/node.js';
import { type Admission, packageLabel } from '../../events/catalogue/packages.js';
import type { SnapshotRow } from '../../projections/rows.js';
import { allSnapshots } from '../../projections/zfs.js';
import { decideAdmission, documentsOf } from '../../rules/admission.js';
import type { StagedPackage } from '../../store/files/stage-packages.js';
import { AxiomError, Exit } from '../../system/errors.js';
import type { Change } from '../write-path/change.js';
import { admitImports, type Imported } from './import.js';
import { stageFromSnapshot } from './stage-from-snapshot.js';

interface SnapshotLocations {
  /** Newest first, each with the wanted packages that were stored when it was taken. */
  snapshots: { row: SnapshotRow; ids: string[] }[];
  /** The last admission of each. */
  admissions: Map<string, Admission>;
}

/** Restores those of `ids`, collected or damaged, that a snapshot has a sound copy of, and leaves the others out. */
export async function restorePackages(change: Change, ids: readonly string[]): Promise<Imported[]> {
  const backend = change.backend.snapshots;
  if (!backend || ids.length === 0) return [];
  const { snapshots, admissions } = findInSnapshots(change, ids);
  const live = backend.existing(snapshots.map(({ row }) => row));
  const copies = new Map<Admission, StagedPackage>();

  for (const { row, ids: held } of snapshots) {
    const wanted = held.flatMap((id) => admissions.get(id) ?? []).filter((admission) => !copies.has(admission));
    if (wanted.length === 0) continue;
    if (!live) {
      for (const admission of wanted) copies.set(admission, supposedCopy(change, admission, row));
    } else if (live.has(row.name)) {
      await backend.read(row.name, async (mount) => {
        for (const admission of wanted) {
          const copy = await soundCopy(change, admission, row, mount);
          if (copy) copies.set(admission, copy);
        }
      });
    }
  }

  // Only what was once let in without a signature may come back without one.
  const restored: Imported[] = [];
  for (const allowUnsigned of [false, true]) {
    const staged = [...copies].filter(([{ unsigned }]) => unsigned === allowUnsigned).map(([, copy]) => copy);
    if (staged.length > 0) restored.push(...(await admitImports(change, staged, { allowUnsigned })));
  }
  return restored;
}

/** Reads the log backwards, as far as the oldest snapshot and the admissions of what it holds. */
function findInSnapshots(change: Change, ids: readonly string[]): SnapshotLocations {
  const rows = new Map(allSnapshots(change.state).map((row) => [row.seq, row]));
  const [oldest = Infinity] = rows.keys();
  const stored = new Set(ids.filter((id) => change.state.packages.get(id)));
  const admissions = new Map<string, Admission>(
    ids.flatMap((id) => {
      const row = change.state.packages.get(id);
      return row ? [[id, row]] : [];
    }),
  );
  const snapshots: SnapshotLocations['snapshots'] = [];
  const isUnexplained = (id: string): boolean => !admissions.has(id);

  for (let seq = change.from - 1; seq >= oldest || (seq > 0 && [...stored].some(isUnexplained)); seq--) {
    const { type, data } = change.eventAt(seq);
    const row = rows.get(seq);
    if (row) snapshots.push({ row, ids: [...stored] });
    if (type === 'package.collected' && ids.includes(data.id)) stored.add(data.id);
    if (type === 'package.imported' || type === 'package.resigned' || type === 'package.healed') {
      if (stored.has(data.id) && isUnexplained(data.id)) admissions.set(data.id, data);
      if (type === 'package.imported') stored.delete(data.id);
    }
  }
  return { snapshots, admissions };
}

async function soundCopy(
  change: Change,
  admission: Admission,
  row: SnapshotRow,
  mount: string,
): Promise<StagedPackage | undefined> {
  const { context, state, now } = change;
  try {
    const [copy] = await stageFromSnapshot(change, { mount, label: row.snapshot }, [admission]);
    if (copy) decideAdmission(nodeCrypto, state, { ...copy, allowUnsigned: admission.unsigned, now });
    return copy;
  } catch (error) {
    // A full disk or Ctrl-C says nothing about the copy.
    if (!(error instanceof AxiomError) || error.exit === Exit.failed) throw error;
    context.reporter.warn(`${packageLabel(admission)} cannot be restored from ${row.snapshot}: ${error.message}`);
    return undefined;
  }
}

/** A dry run opens no snapshot, and takes the log's word for what is in it. */
function supposedCopy(change: Change, admission: Admission, row: SnapshotRow): StagedPackage {
  const documents = documentsOf(admission, (digest) => change.blob(digest));
  return { source: row.snapshot, directory: '', documents, warnings: [] };
}
