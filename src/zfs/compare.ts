// Compares a store's datasets with its log. It only reads.
import * as z from 'zod';

import { commandEntry } from '../events/catalogue/zfs.js';
import { keptGenerations } from '../projections/environments.js';
import type { SnapshotRow } from '../projections/rows.js';
import type { Projecting, State } from '../projections/state.js';
import { allSnapshots, quotaOf } from '../projections/zfs.js';
import { parseJson } from '../validation/schema.js';
import { type Dataset, readTree } from './dataset.js';
import type { Datasets } from './datasets.js';
import { isBackupCommand, type PoolCommand, readHistory, unexplainedCommands } from './history.js';
import { readJournal } from './journal.js';
import { generationPart, type Part, partsOf, QUARANTINED, wrongProperties } from './parts.js';
import { isOpenZfs } from './program.js';
import { describeQuota } from './quota.js';
import { keptForOthers } from './scratch.js';
import { holdsOn } from './snapshots.js';

/** What `audit --repair` does about a finding. */
export type Remedy =
  | { kind: 'set'; property: string; value: string }
  | { kind: 'hold'; name: string; tags: string[] }
  | { kind: 'forget_snapshot'; name: string }
  | { kind: 'record_quota'; bytes: number }
  | { kind: 'record_command'; command: PoolCommand }
  | { kind: 'forget_sender'; origin: string };

export interface ZfsFinding {
  code: string;
  /** A dataset or snapshot. */
  path: string;
  detail: string;
  /** The event that says what should be there. */
  seq?: number;
  remedy?: Remedy;
}

/** While a command is writing, the store is writable and may have datasets that no event names yet. */
export function datasetFindings(
  datasets: Datasets,
  state: State,
  isWriting: boolean,
  found = readTree(datasets.names.base),
): ZfsFinding[] {
  const { names } = datasets;
  const tree = new Map(found.map((dataset) => [dataset.name, dataset]));
  const modern = isOpenZfs();
  const expected = expectedParts(datasets, state, isWriting);
  const snapshots = allSnapshots(state);
  const findings = [
    ...expected.flatMap((part) => partFindings(datasets, part, tree.get(part.name), modern)),
    ...snapshots.flatMap((row) => snapshotFindings(datasets, row, tree.get(names.snapshot(row.name)))),
    ...quotaFindings(state, tree.get(names.store)),
  ];
  for (const { origin, copy, seq } of state.senders.values()) {
    const path = names.copySnapshot(copy);
    const detail = `the last stream from ${origin} is gone, so the next one has to be full`;
    if (!tree.has(path))
      findings.push({ code: 'snapshot_missing', path, detail, seq, remedy: { kind: 'forget_sender', origin } });
  }
  if (isWriting) return findings;
  const known = new Set([...expected.map(({ name }) => name), ...snapshots.map(({ name }) => names.snapshot(name))]);
  // A snapshot that somebody else took changes no file, though it keeps a dropped copy from being destroyed.
  const waiting = new Set(keptForOthers(datasets, found));
  const unknown = found.filter(
    (one) => !known.has(one.name) && !waiting.has(one.name) && (!one.isSnapshot || datasets.isOurs(one)),
  );
  return [
    ...findings,
    ...unknown.map(({ name }) => ({ code: 'dataset_unknown', path: name, detail: 'no event accounts for it' })),
  ];
}

export function historyFindings(datasets: Datasets, { state, blob }: Projecting, since: string): ZfsFinding[] {
  const { names, layout } = datasets;
  // The history is read first: a command is in the journal before it is there.
  const history = readHistory(names.pool);
  const recorded = state.zfs_commands
    .entries()
    .flatMap(([seq, digest]) => parseJson(blob(digest), z.array(commandEntry), `the commands of event ${seq}`));
  const ours = new Set([
    ...allSnapshots(state).map(({ snapshot }) => snapshot),
    ...state.senders.values().map(({ copy }) => names.copySnapshot(copy)),
  ]);
  const changes = history.filter(({ command }) => !isBackupCommand(command, ours));
  return unexplainedCommands(changes, [...recorded, ...readJournal(layout)], names, since).map((command) => ({
    code: 'zfs_command_unexplained',
    path: command.command.split(' ').findLast((word) => names.contains(word)) ?? names.base,
    detail: `no event matches \`${command.command}\`, run at ${command.time} by ${command.by ?? 'an unknown user'}`,
    remedy: { kind: 'record_command', command },
  }));
}

function expectedParts(datasets: Datasets, state: State, isWriting: boolean): (Part & { seq: number })[] {
  const { names } = datasets;
  const properties = { ...QUARANTINED, mountpoint: 'none' };
  return [
    ...partsOf(datasets, { isWriting }).map((part) => ({ ...part, seq: 0 })),
    ...keptGenerations(state).map((row) => ({ ...generationPart(datasets, row), seq: row.seq })),
    ...state.senders.values().flatMap(({ copy, seq }) => [
      { name: names.copyParent(copy.id), properties, seq },
      { name: names.copy(copy.id), properties, seq, isReceived: true },
    ]),
  ];
}

export function partFindings(
  datasets: Datasets,
  part: Part & { seq?: number; isReceived?: boolean },
  dataset: Dataset | undefined,
  modern: boolean,
): ZfsFinding[] {
  const { name: path, seq } = part;
  if (!dataset) return [{ code: 'dataset_missing', path, seq, detail: 'it is missing' }];
  if (!part.isReceived && !datasets.isOurs(dataset)) {
    return [{ code: 'dataset_replaced', path, seq, detail: 'it is not the dataset that Axiom made' }];
  }
  const findings = wrongProperties(dataset, part, modern).map(([property, value]): ZfsFinding => ({
    code: 'property_changed',
    path,
    seq,
    detail: `${property} is ${dataset.text(property)}, not ${value}`,
    remedy: { kind: 'set', property, value },
  }));
  if (part.path === undefined || dataset.isMounted) return findings;
  return [...findings, { code: 'dataset_unmounted', path, seq, detail: 'it is not mounted; `axiom setup` mounts it' }];
}

function snapshotFindings(datasets: Datasets, snapshot: SnapshotRow, live: Dataset | undefined): ZfsFinding[] {
  const { name, snapshot: path, holds, seq } = snapshot;
  if (!datasets.isOurs(live)) {
    const detail = live ? 'it is not the snapshot that Axiom took' : 'it is missing';
    return [{ code: 'snapshot_missing', path, seq, detail, remedy: { kind: 'forget_snapshot', name } }];
  }
  const found = holds.length === 0 ? [] : holdsOn(live);
  // Where holds can only be counted, any of them may be the one that went.
  const isShort = live.number('userrefs') < holds.length;
  const missing = holds.filter(({ tag }) => (found ? !found.includes(tag) : isShort));
  const tags = missing.map(({ tag }) => tag);
  if (tags.length === 0) return [];
  const detail = `it has lost ${found || tags.length === 1 ? 'the hold' : 'one or more of the holds'} ${tags.join(', ')}`;
  return [{ code: 'hold_missing', path, seq: missing[0]?.seq, detail, remedy: { kind: 'hold', name, tags } }];
}

function quotaFindings(state: State, store: Dataset | undefined): ZfsFinding[] {
  const recorded = quotaOf(state);
  const bytes = store?.number('quota');
  if (!store || bytes === undefined || bytes === recorded.bytes) return [];
  const detail = `quota is ${describeQuota(bytes)}, not ${describeQuota(recorded.bytes)}`;
  return [
    { code: 'property_changed', path: store.name, seq: recorded.seq, detail, remedy: { kind: 'record_quota', bytes } },
  ];
}
