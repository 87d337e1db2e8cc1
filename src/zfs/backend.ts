import { handle, type Handlers, type LogEvent } from '../events/catalogue.js';
import { getGeneration } from '../projections/environments.js';
import type { GenerationRef } from '../projections/rows.js';
import type { State } from '../projections/state.js';
import { type Backend, DEFAULT_KEEP_SNAPSHOTS, type Recorder, type Snapshots } from '../store/backend.js';
import { storeError } from '../store/errors.js';
import { errorCode, errorMessage } from '../system/errors.js';
import type { Reporter } from '../system/reporter.js';
import { type Dataset, readDataset, readDatasets, readFileSystems } from './dataset.js';
import type { Datasets } from './datasets.js';
import { zfsError } from './errors.js';
import {
  createGeneration,
  createReplacement,
  discardReplacement,
  obstacleTo,
  remount,
  removeGeneration,
  replaceGeneration,
} from './generations.js';
import { startGuard } from './guard.js';
import { readJournal, trimJournal } from './journal.js';
import { assertSeenByAll } from './mounts.js';
import { partsOf } from './parts.js';
import { clonedBytes, isFull, keepHeadroom, packageBytes, setQuota, spendHeadroom } from './quota.js';
import { notOnZfs } from './reach.js';
import { repairDatasets } from './repair.js';
import { clearScratch, destroyLater, whileMounted } from './scratch.js';
import { destroySnapshot, hold, liveSnapshots, planSnapshot, pruneSnapshots, release } from './snapshots.js';

/** How many journal entries make an event. Every command adds two, and an event for each would drown the log. */
const JOURNAL_BATCH = 200;

export class ZfsBackend implements Backend {
  readonly stagesUnderLock = true;
  /** False in a dry run, which must not need `zfs`. */
  isWriting = false;
  private dismissGuard?: () => void;
  private found: Dataset[] = [];
  private readonly obstacles = new Map<string, string | undefined>();

  constructor(
    readonly datasets: Datasets,
    private readonly reporter: Reporter,
  ) {}

  beginWriting(urgent: boolean): void {
    const { datasets } = this;
    datasets.assertAtRoot();
    this.found = readFileSystems(datasets.names.base).filter((dataset) => datasets.isOurs(dataset));
    this.assertMounted();
    this.assertWritable(urgent);
    this.dismissGuard = startGuard(datasets);
    this.isWriting = true;
    try {
      if (urgent) spendHeadroom(datasets);
      datasets.set(datasets.names.store, 'readonly', 'off');
    } catch (error) {
      this.endWriting();
      throw error;
    }
  }

  /** It throws nothing: by now the change has been committed, or has a failure of its own to report. */
  endWriting(): void {
    const { datasets } = this;
    this.isWriting = false;
    const { store } = datasets.names;
    this.warnOnFailure(`${store} stays writable until the next change`, () => datasets.set(store, 'readonly', 'on'));
    this.warnOnFailure(`no headroom is reserved in ${store}`, () => keepHeadroom(datasets));
    this.dismissGuard?.();
  }

  createGeneration(generation: GenerationRef, fill: (directory: string) => Promise<void>): Promise<void> {
    const { datasets } = this;
    return createGeneration(datasets, generation, async (directory) => {
      assertSeenByAll(datasets, datasets.names.generation(generation));
      await fill(directory).catch((error: unknown) => {
        if (errorCode(error) !== 'EEXIST' || !errorMessage(error).includes(`${directory}/.zfs'`)) throw error;
        const message = `a package of ${generation.name} has .zfs at its top, and ZFS keeps that name for itself`;
        throw zfsError('name_reserved', message, 'Pack it again with `--exclude .zfs`.');
      });
    });
  }

  createReplacement(generation: GenerationRef, fill: (directory: string) => Promise<void>): Promise<void> {
    return createReplacement(this.datasets, generation, fill);
  }

  replaceGeneration(generation: GenerationRef, seq: number): Promise<void> {
    return Promise.resolve(replaceGeneration(this.datasets, generation, seq));
  }

  discardReplacement(generation: GenerationRef): void {
    discardReplacement(this.datasets, generation);
  }

  removeGeneration(generation: GenerationRef): number {
    try {
      return removeGeneration(this.datasets, generation);
    } catch (error) {
      // Its event is committed, so failing here would hold up every later change. `tidy` tries again.
      if (errorCode(error) !== 'dataset_busy') throw error;
      this.reporter.warn(`${this.datasets.names.generation(generation)} is busy, so a later change will destroy it`);
      return 0;
    }
  }

  /** Why the generation cannot be removed now, if it cannot. A dry run sees no such reason. */
  obstacleTo(generation: GenerationRef): string | undefined {
    const name = this.datasets.names.generation(generation);
    if (this.isWriting && !this.obstacles.has(name)) this.obstacles.set(name, obstacleTo(this.datasets, generation));
    return this.obstacles.get(name);
  }

  readonly snapshots: Snapshots = {
    // A snapshot keeps all that gc removes, so on a full store it would leave gc with nothing to free.
    defaultToKeep: () => {
      const store = this.isWriting ? readDataset(this.datasets.names.store) : undefined;
      if (!store || !isFull(store)) return DEFAULT_KEEP_SNAPSHOTS;
      this.reporter.warn('the store is nearly full, so no snapshot is kept of what this removes');
      return 0;
    },
    prune: (change, keep, spared, mayRemove) =>
      pruneSnapshots(this.datasets, change, { keep, isLive: this.isWriting, mayRemove }, spared),
    existing: (rows) => (this.isWriting ? new Set(liveSnapshots(this.datasets, rows).keys()) : undefined),
    read: (name, read) => whileMounted(this.datasets, this.datasets.names.snapshot(name), read),
  };

  repair(change: Recorder): void {
    if (this.isWriting) repairDatasets(change, this.datasets);
  }

  safeguard(change: Recorder): string {
    return planSnapshot(this.datasets, change, 'safeguard');
  }

  review(change: Recorder): void {
    // Once committed, a removal that cannot be done would hold up every later change.
    for (const { type, data } of change.events) {
      if (type !== 'env.generation_collected') continue;
      const obstacle = this.obstacleTo(data);
      if (obstacle === undefined) continue;
      const message = `generation ${data.generation} of ${data.name} cannot be removed: ${obstacle}`;
      throw zfsError('dataset_busy', message, 'Remove the cause, and try again. Nothing was changed.');
    }
    const entries = readJournal(this.datasets.layout);
    const through = entries.at(-1)?.id;
    if (through === undefined || entries.length < JOURNAL_BATCH) return;
    const blobs = { commands: change.addJsonBlob(entries) };
    change.emit({ type: 'zfs.commands_recorded', data: { commands: entries.length, through, blobs } });
  }

  publish(event: LogEvent): number {
    try {
      handle(steps, event, this.datasets);
    } catch (error) {
      // Somebody held, cloned or entered it since the decision. `tidy` tries again.
      if (event.type !== 'snapshot.destroyed' || !/\b(busy|held|clones)\b/.test(errorMessage(error))) throw error;
      destroyLater(this.datasets, event.data.name);
      this.reporter.warn(`${event.data.snapshot} is left for a later change to destroy: ${errorMessage(error)}`);
    }
    return 0;
  }

  discard(creation: string, state: State): void {
    const [kind, value = ''] = creation.split(' ');
    if (kind === 'snapshot' && !state.snapshots.get(value)) destroySnapshot(this.datasets, value);
    if (kind === 'quota') setQuota(this.datasets, Number(value));
  }

  tidy(state: State): void {
    const { datasets } = this;
    this.warnOnFailure('a temporary dataset is left for the next change to remove', () =>
      clearScratch(datasets, state),
    );
    // Only once: they are as they were found when this command began.
    for (const dataset of this.found.splice(0)) {
      const generation = datasets.names.generationOf(dataset.name);
      const row = generation && getGeneration(state, generation);
      if (row?.kept === false) this.warnOnFailure(`${dataset.name} is still there`, () => this.removeGeneration(row));
      else if (row && !dataset.isMounted)
        this.warnOnFailure(`${dataset.name} is not mounted`, () => remount(datasets, dataset.name));
    }
  }

  usedBytes(): number {
    const { names } = this.datasets;
    // Space is counted when a transaction group commits, which setting a property forces.
    this.datasets.set(names.store, 'readonly', 'off');
    return readDatasets([names.store, names.env, names.incoming])
      .map((dataset) => (dataset.name === names.store ? packageBytes(dataset) : dataset.number('used')))
      .reduce((sum, bytes) => sum + bytes, -clonedBytes(names.pool));
  }

  /** What is written to the folder of an unmounted dataset would be hidden by its next mount. */
  private assertMounted(): void {
    const { datasets } = this;
    for (const { name, path, properties } of partsOf(datasets)) {
      const dataset = this.found.find((one) => one.name === name);
      const isInPlace =
        path === undefined || (dataset?.isMounted && dataset.text('mountpoint') === properties.mountpoint);
      if (dataset && isInPlace) continue;
      const message = `${name} is ${dataset ? `not mounted at ${properties.mountpoint}` : 'missing'}`;
      throw storeError('store_unmounted', message, 'Run `axiom setup`, which puts it back.');
    }
  }

  /** An urgent change needs only the log to commit. */
  private assertWritable(urgent: boolean): void {
    const { base, log, env } = this.datasets.names;
    const needed = urgent ? [log] : [base, log, env];
    const closed = this.found.find((one) => needed.includes(one.name) && one.text('readonly') === 'on');
    if (closed)
      throw storeError('store_read_only', `${closed.name} has readonly=on`, 'Run `axiom setup`, which turns it off.');
  }

  private warnOnFailure(consequence: string, work: () => void): void {
    try {
      work();
    } catch (error) {
      this.reporter.warn(`${consequence}: ${errorMessage(error)}`);
    }
  }
}

const steps: Partial<Handlers<Datasets>> = {
  'snapshot.held': ({ data }, datasets) => hold(datasets, data.name, data.tag),
  'snapshot.released': ({ data }, datasets) => release(datasets, data.name, data.tag),
  'snapshot.destroyed': ({ data }, datasets) => destroySnapshot(datasets, data.name),
  'zfs.commands_recorded': ({ data }, { layout }) => trimJournal(layout, data.through),
};

/** The backend of a command that only makes sense on ZFS. */
export function requireZfs(backend: Backend): ZfsBackend {
  if (backend instanceof ZfsBackend) return backend;
  throw notOnZfs();
}
