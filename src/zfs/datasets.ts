import { rmdirSync } from 'node:fs';

import type { Layout } from '../store/layout.js';
import { type Dataset, MARK, readDataset } from './dataset.js';
import { zfsError } from './errors.js';
import { announceCommand } from './journal.js';
import { DatasetNames } from './names.js';
import { attempt, failureOf, whileBusy } from './program.js';

export type Properties = Readonly<Record<string, string>>;

type Mountable = Pick<Dataset, 'name' | 'isMounted' | 'mountpoint'>;

/** One store's datasets, and the only way in which Axiom changes them. */
export class Datasets {
  readonly names: DatasetNames;

  constructor(
    readonly layout: Layout,
    base: string,
    readonly origin: string,
  ) {
    this.names = new DatasetNames(base);
  }

  isOurs(dataset: Dataset | undefined): dataset is Dataset {
    return dataset?.mark === this.origin;
  }

  /** Refuses unless the files at this root are those datasets. A copy names the original's in its log. */
  assertAtRoot(): void {
    const { base } = this.names;
    const { root } = this.layout;
    const dataset = readDataset(base);
    if (this.isOurs(dataset) && dataset.isMounted && dataset.text('mountpoint') === root) return;
    throw zfsError(
      'store_is_copy',
      `the store at ${root} was made on ${base}, which is not what is mounted there`,
      'A copy of a ZFS store can be read and verified. Make changes in the original.',
    );
  }

  /** Runs a command that changes something. A failure whose message matches `harmless` means it was done already. */
  change(args: string[], { harmless, input }: { harmless?: RegExp; input?: string } = {}): void {
    const started = new Date();
    const isJournalled = this.announce(args);
    const { ok, stderr } = attempt('zfs', args, input);
    // It may be the command that made the journal writable again.
    if (ok && !isJournalled) this.announce(args, started);
    if (!ok && !harmless?.test(stderr)) throw failureOf(['zfs', ...args], stderr);
  }

  announce(args: string[], time?: Date): boolean {
    return announceCommand(this.layout, ['zfs', ...args].join(' '), time);
  }

  create(name: string, properties: Properties, input?: string): void {
    this.change(['create', ...this.marked(properties), name], { input });
  }

  snapshot(name: string): void {
    this.change(['snapshot', ...this.marked({}), name]);
  }

  clone(snapshot: string, name: string, properties: Properties): void {
    this.change(['clone', ...this.marked(properties), snapshot, name]);
  }

  set(name: string, property: string, value: string): void {
    this.change(['set', `${property}=${value}`, name]);
  }

  mount(dataset: Mountable): void {
    if (attempt('zfs', ['mount', dataset.name]).ok) return;
    this.removeMountPoint(dataset);
    this.whenIdle(['mount', dataset.name]);
  }

  /** Destroys this one thing: with no -r or -R, ZFS refuses where anything else would go with it. */
  destroy(dataset: Mountable): void {
    const { name, isMounted } = dataset;
    if (isMounted) this.whenIdle(['unmount', name]);
    this.removeMountPoint(dataset);
    this.announce(['destroy', name]);
    this.whenIdle(['destroy', name]);
  }

  /** FUSE lets go of a dataset a moment after its last file is closed, or its unmount has returned. */
  whenIdle(args: string[]): void {
    let failure: string | undefined;
    whileBusy(() => {
      const { ok, stderr } = attempt('zfs', args);
      failure = ok ? undefined : stderr;
      return !ok && /\bbusy\b/.test(stderr);
    });
    if (failure !== undefined) throw failureOf(['zfs', ...args], failure);
  }

  /**
   * On Linux, a sandbox or container that started while a dataset was mounted has its own copy of the mount, which
   * keeps the dataset busy after our unmount. Removing the folder takes those copies with it.
   */
  private removeMountPoint({ mountpoint }: Mountable): void {
    if (!`${mountpoint}/`.startsWith(`${this.layout.root}/`)) return;
    try {
      rmdirSync(mountpoint);
    } catch {
      // It is gone already, or holds something, and then `zfs` says what is wrong.
    }
  }

  private marked(properties: Properties): string[] {
    return optionsFor({ [MARK]: this.origin, ...properties });
  }
}

export function optionsFor(properties: Properties): string[] {
  return Object.entries(properties).flatMap(([property, value]) => ['-o', `${property}=${value}`]);
}
