import { parseEvent } from '../events/parse-event.js';
import type { Projecting } from '../projections/state.js';
import { storeOf } from '../projections/store.js';
import type { Layout } from '../store/layout.js';
import { tryLock } from '../store/lock.js';
import { Store } from '../store/store.js';
import { AxiomError } from '../system/errors.js';
import { datasetFindings, historyFindings, type ZfsFinding } from './compare.js';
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

  const isWriting = isBeingWritten(layout);
  const notes = isWriting ? ['a change is under way, so readonly and unknown datasets were not checked'] : [];
  const found = datasetFindings(datasets, projecting.state, isWriting);
  try {
    found.push(...historyFindings(datasets, projecting, createdAt(layout)));
  } catch (error) {
    if (!(error instanceof AxiomError)) throw error;
    notes.push(`the pool's history was not checked: ${error.message}`);
  }
  return { findings: found.map(({ remedy, ...finding }) => ({ ...finding, repairable: remedy !== undefined })), notes };
}

export function isBeingWritten(layout: Layout): boolean {
  try {
    const lock = tryLock(layout.private('writer.lock'));
    lock?.release();
    return lock === undefined;
  } catch {
    // Only the owner can ask.
    return false;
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
