import { allSnapshots } from '../projections/zfs.js';
import type { Recorder } from '../store/backend.js';
import { datasetFindings, historyFindings, type ZfsFinding } from './compare.js';
import { readTree } from './dataset.js';
import type { Datasets } from './datasets.js';
import { newEntry } from './journal.js';
import { forgetCopy } from './scratch.js';
import { destroySnapshot } from './snapshots.js';

/**
 * Puts back properties and holds, and records what cannot or should not be undone: a lost snapshot, a quota set by
 * hand, and other people's commands. It destroys nothing that it does not know.
 */
export function repairDatasets(change: Recorder, datasets: Datasets): void {
  const { state } = change;
  for (const finding of datasetFindings(datasets, state, true)) applyRemedy(change, datasets, finding);
  finishRemovals(change, datasets);

  const history = historyFindings(datasets, { state, blob: (digest) => change.blob(digest) }, change.eventAt(0).time);
  const commands = history.flatMap(({ remedy }) =>
    remedy?.kind === 'record_command' ? { ...newEntry(remedy.command.command), ...remedy.command } : [],
  );
  if (commands.length === 0) return;
  change.emit({
    type: 'zfs.commands_noticed',
    data: { commands: commands.length, blobs: { commands: change.addJsonBlob(commands) } },
  });
}

/** Destroys the snapshots of ours that are still there, where the last event about one says that it was destroyed. */
function finishRemovals(change: Recorder, datasets: Datasets): void {
  const recorded = new Set(allSnapshots(change.state).map(({ snapshot }) => snapshot));
  const snapshots = readTree(datasets.names.store).filter((one) => one.isSnapshot && datasets.isOurs(one));
  const left = new Map(snapshots.filter(({ name }) => !recorded.has(name)).map((one) => [one.name, one]));
  for (let seq = change.nextSeq() - 1; seq > 0 && left.size > 0; seq--) {
    const { type, data } = change.eventAt(seq);
    if (type !== 'snapshot.destroyed' && type !== 'snapshot.lost') continue;
    if (left.delete(data.snapshot) && type === 'snapshot.destroyed') destroySnapshot(datasets, data.name);
  }
}

export function applyRemedy(change: Recorder, datasets: Datasets, { path, remedy }: ZfsFinding): void {
  switch (remedy?.kind) {
    case 'set':
      change.emit({
        type: 'dataset.repaired',
        data: { dataset: path, repair: `set ${remedy.property}=${remedy.value}` },
      });
      return change.beforeCommit(() => datasets.set(path, remedy.property, remedy.value));
    case 'hold':
      for (const tag of remedy.tags)
        change.emit({ type: 'snapshot.held', data: { name: remedy.name, snapshot: path, tag } });
      return;
    case 'forget_snapshot':
      change.emit({ type: 'snapshot.lost', data: { name: remedy.name, snapshot: path } });
      return;
    case 'record_quota':
      change.emit({ type: 'quota.changed', data: { bytes: remedy.bytes } });
      return;
    case 'forget_sender':
      return forgetCopy(change, datasets, remedy.origin);
    default:
      return;
  }
}
