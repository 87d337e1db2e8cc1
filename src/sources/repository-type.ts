// What differs between one type of repository and another. repository-source.ts does all the rest.
import type { Selection } from '../events/catalogue/repositories.js';
import type { ReleaseFile } from '../rules/repositories.js';
import type { Layout } from '../store/layout.js';
import type { Reporter } from '../system/reporter.js';
import type { PackageList } from './package-list.js';
import type { Remote } from './remote.js';

export interface ListAccess {
  remote: Remote;
  reporter: Reporter;
  /** The store whose kept lists may be used. An auditor's check has none. */
  layout?: Layout;
}

export interface RepositoryType {
  /** The fingerprints of the keys in `keys`, which is the blob that `repo.added` names. */
  fingerprintsOf(keys: Uint8Array): Promise<string[]>;
  /** Downloads a suite's release file, and checks nothing. */
  fetchRelease(remote: Remote, suite: string): Promise<ReleaseFile & { url: URL }>;
  /** Returns the fingerprints of the keys that signed it and are valid at `now`. Throws if there is none. */
  verifyRelease(file: ReleaseFile, keys: Uint8Array, now: Date): Promise<string[]>;
  /** Reads the indexes that a verified release file lists, and holds each against its hash. */
  readLists(file: ReleaseFile, selection: Selection, access: ListAccess): Promise<SuiteLists>;
}

export interface SuiteLists {
  lists: PackageList[];
  /** Its packages are taken only where no other suite of the same priority has one that fits. */
  isLastResort: boolean;
}
