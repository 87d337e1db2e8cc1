// What every place that packages come from has in common. docs/architecture.md says how to add one.
import type { Draft, Events } from '../events/catalogue.js';
import type { PackageMetadata } from '../packages/metadata-schema.js';
import type { State } from '../projections/state.js';
import type { StagedPackage } from '../store/files/stage-packages.js';
import type { Measured } from '../system/hashed-file.js';
import type { Promised, Remote } from './remote.js';

/** A cache or a repository, for the length of one command. */
export interface Source {
  /** Caches copy each other, so one may stand in for another. Repositories add to each other, so none may. */
  readonly kind: 'cache' | 'repository';
  /** What messages call it: a cache's URL, or a repository's name. */
  readonly name: string;
  readonly priority: number;
  readonly remote: Remote;
  /** Downloads the index, and throws unless it is signed, current and no older than the last. It writes nothing. */
  readIndex(): Promise<SourceIndex>;
  /** The event that records a refusal of what it sent. */
  refusalEvent(refusal: Events['command.refused']['data']): Draft;
}

/** A verified index. It is asked one name at a time, because it may list tens of thousands. */
export interface SourceIndex {
  /** The packages that have, provide or replace this name. A package is the same object each time. */
  offersFor(name: string, state: State): Offer[];
  names(): Iterable<string>;
  /** The packages that `matchesSearch` accepts. */
  search(text: string, state: State): Offer[];
  /** What the log does not yet know of this index. */
  evidence(state: State): Evidence[];
  /** Runs under the writer's lock, and throws if the index has lost its standing since it was read. */
  confirm(state: State, now: Date): void;
  /** Saves whatever makes the next reading quicker. Only a command that changes the store calls it. */
  keep?(): void;
}

/** An event, with the bytes of the blobs that it names. */
export interface Evidence {
  draft: Draft;
  blobs: Uint8Array[];
}

/** A package that a source can deliver. */
export interface Offer {
  readonly source: Source;
  readonly priority: number;
  /** The package's id. One that has yet to be converted has none, so its archive's hash stands in. */
  readonly id: string;
  readonly content?: string;
  readonly metadata: PackageMetadata;
  readonly archive: Promised & { url: URL };
  /** Throws unless this is the package that was offered. Returns it with whatever the source adds, ready to import. */
  accept(staged: StagedPackage, received: Measured): StagedPackage;
}
