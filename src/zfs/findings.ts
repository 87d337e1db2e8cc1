import { parseEvent } from '../events/parse-event.js';
import type { Projecting } from '../projections/state.js';
import { storeOf } from '../projections/store.js';
import type { Layout } from '../store/layout.js';
import { tryLock } from '../store/lock.js';
import { Store } from '../store/store.js';
import { AxiomError } from '../system/errors.js';
import { datasetFindings, historyFindings, type ZfsFinding } from './compare.js';
import { type Dataset, readTree } from './dataset.js';
import { reachDatasets } from './reach.js';

export interface ZfsReport {
  findings: (Omit<ZfsFinding, 'remedy'> & { repairable: boolean })[];
  /** What was not checked, and why. */
  notes: string[];
}

/** Audit's view of the pool. It needs no privilege and no `zfs` program, and says what it could not see without them. */
export function zfsFindings(layout: Layout, projecting: Projecting): ZfsReport {
  const store = storeOf(projecting.state);
  if (store.backend !== 'zfs') return { findings: [], notes: [] };
  const datasets = reachDatasets(layout, store);
  if (datasets instanceof AxiomError) return { findings: [], notes: [`ZFS was not checked: ${datasets.message}`] };

  const tree = readTree(datasets.names.base);
  const writer = writerOf(
    layout,
    tree.find(({ name }) => name === datasets.names.store),
  );
  const notes = writer === undefined ? [] : [`${writer}, so readonly and unknown datasets were not checked`];
  const found = datasetFindings(datasets, projecting.state, writer !== undefined, tree);
  try {
    found.push(...historyFindings(datasets, projecting, createdAt(layout)));
  } catch (error) {
    if (!(error instanceof AxiomError)) throw error;
    notes.push(`the pool's history was not checked: ${error.message}`);
  }
  return { findings: found.map(({ remedy, ...finding }) => ({ ...finding, repairable: remedy !== undefined })), notes };
}

/** Says why the store may rightly be writable now, if it may. */
export function writerOf(layout: Layout, store: Dataset | undefined): string | undefined {
  try {
    const lock = tryLock(layout.private('writer.lock'));
    lock?.release();
    return lock ? undefined : 'a change is under way';
  } catch {
    const isOpen = store?.text('readonly') === 'off';
    return isOpen ? 'the store is writable, and only root can tell whether a change is under way' : undefined;
  }
}

function createdAt(layout: Layout): string {
  const store = new Store(layout);
  try {
    return parseEvent(store.log.record(0), 0).time;
  } finally {
    store.close();
  }
}
