import type { Draft, LogEvent } from '../events/catalogue.js';
import { GENERATIONS, PACKAGES } from '../projections/paths.js';
import type { GenerationRef, SnapshotRow, StoreRow } from '../projections/rows.js';
import type { State } from '../projections/state.js';
import type { Creation } from './pending.js';

/** The part of a change in the making that a backend may add to. */
export interface Recorder {
  readonly state: State;
  readonly now: Date;
  readonly events: readonly LogEvent[];
  blob(digest: string): Uint8Array;
  eventAt(seq: number): LogEvent;
  beforeCommit(effect: () => void | Promise<void>): void;
  addJsonBlob(value: unknown): string;
  /** The sequence number that the next event will have. */
  nextSeq(): number;
  emit(draft: Draft): LogEvent;
  create(creation: Creation, make: () => void | Promise<void>): void;
}

export const DEFAULT_KEEP_SNAPSHOTS = 3;

/** Something that gc would have removed, and why it stays. */
export interface Spared {
  what: string;
  why: string;
}

/** The snapshots of the packages, on a backend that has them. */
export interface Snapshots {
  /** How many automatic snapshots gc keeps where the user gave no number. */
  defaultToKeep(): number;
  /** Emits the removal of the automatic snapshots past the newest `keep`, and returns their names. */
  prune(change: Recorder, keep: number, spared: Spared[], mayRemove: (name: string) => boolean): string[];
  /** The names of those that still exist. A dry run cannot ask, and gets undefined. */
  existing(rows: readonly SnapshotRow[]): Set<string> | undefined;
  /** Lets `read` see a snapshot's files, in a folder that no other user can enter. */
  read<Result>(name: string, read: (directory: string) => Promise<Result>): Promise<Result>;
}

interface BackendTraits {
  /** Folders that exist only while the backend's file systems are mounted. */
  mountedFolders: readonly string[];
  /** What the backend may keep in log/private. */
  privateFiles: Readonly<Record<string, 'file' | 'tree'>>;
}

/** What a reader has to know of each backend without opening it. */
export const BACKEND_TRAITS: Record<StoreRow['backend'], BackendTraits> = {
  dir: { mountedFolders: [], privateFiles: {} },
  zfs: {
    mountedFolders: [PACKAGES, GENERATIONS],
    privateFiles: { 'zfs-commands': 'file', '.zfs-commands.new': 'file', zfs: 'tree' },
  },
};

/** What differs between a plain directory and ZFS. Every call is made under the writer's lock, and can be repeated. */
export interface Backend {
  /** True where the store is read-only between commands, so that even staging needs the lock. */
  readonly stagesUnderLock: boolean;
  beginWriting(urgent: boolean): void;
  endWriting(): void;

  /** Makes the generation's folder, has `fill` write it, and leaves it read-only and durable. */
  createGeneration(generation: GenerationRef, fill: (directory: string) => Promise<void>): Promise<void>;
  /** As `createGeneration`, beside a generation that stays in use for now. */
  createReplacement(generation: GenerationRef, fill: (directory: string) => Promise<void>): Promise<void>;
  /** Puts the replacement in place by renames, and what it displaces in event `seq`'s part of the quarantine. */
  replaceGeneration(generation: GenerationRef, seq: number): Promise<void>;
  /** Removes a replacement whose event was never committed, if there is one. */
  discardReplacement(generation: GenerationRef): void;
  /** Returns the bytes freed. A generation that is absent or half made is no error. */
  removeGeneration(generation: GenerationRef): number;

  /** Why the generation cannot be removed now, if it cannot. */
  obstacleTo?(generation: GenerationRef): string | undefined;

  readonly snapshots?: Snapshots;
  /** Puts back what the backend keeps outside the file tree, or records why it cannot. */
  repair?(change: Recorder): void;
  /** Arranges a snapshot ahead of a destructive change, where there are snapshots, and returns its name. */
  safeguard?(change: Recorder): string | undefined;
  /** Does the backend's own part of a committed event, and returns the bytes freed. */
  publish?(event: LogEvent, state: State): number;
  /** Sees a decided change before it is sealed, and may refuse it or add to it. */
  review?(change: Recorder): void;
  /** Removes what the backend needed only during a change. */
  tidy?(state: State): void;
  /** The space really taken, where removing a file need not free it. */
  usedBytes?(): number;
  /** Undoes a creation of kind `backend` that was never committed. */
  discard?(name: string, state: State): void;
}
