import type { Draft, LogEvent } from '../events/catalogue.js';
import type { GenerationRef } from '../projections/rows.js';
import type { State } from '../projections/state.js';
import type { Creation } from './pending.js';

/** The part of a change in the making that a backend may add to. */
export interface Recorder {
  readonly state: State;
  readonly now: Date;
  readonly events: readonly LogEvent[];
  addJsonBlob(value: unknown): string;
  /** The sequence number that the next event will have. */
  nextSeq(): number;
  emit(draft: Draft): LogEvent;
  create(creation: Creation, make: () => void | Promise<void>): void;
}

/** What differs between a plain directory and ZFS. Every call is made under the writer's lock, and can be repeated. */
export interface Backend {
  /** True where the store is read-only between commands, so that even staging needs the lock. */
  readonly stagesUnderLock: boolean;
  beginWriting(urgent: boolean): void;
  endWriting(): void;

  /** Makes the generation's folder, has `fill` write it, and leaves it read-only and durable. */
  createGeneration(generation: GenerationRef, fill: (directory: string) => Promise<void>): Promise<void>;
  /** Returns the bytes freed. A generation that is absent or half made is no error. */
  removeGeneration(generation: GenerationRef): number;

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
