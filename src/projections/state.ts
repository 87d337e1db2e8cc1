import * as z from 'zod';

import { lock, type Lockfile } from '../events/catalogue/profiles.js';
import { once } from '../system/once.js';
import { type KeyRecord, keyRecord } from '../trust/key-record.js';
import { digest } from '../validation/schema.js';
import { LinesByEvent } from './lines-by-event.js';
import {
  cacheConfigRow,
  type CacheConfigRow,
  type CacheIndexRow,
  cacheIndexRow,
  environmentRow,
  type EnvironmentRow,
  generationRow,
  type GenerationRow,
  type PackageRow,
  packageRow,
  policyRow,
  type PolicyRow,
  type ProfileRow,
  profileRow,
  quotaRow,
  type QuotaRow,
  type ReleaseRow,
  releaseRow,
  type RepositoryRow,
  repositoryRow,
  senderRow,
  type SenderRow,
  snapshotRow,
  type SnapshotRow,
  storeRow,
  type StoreRow,
} from './rows.js';
import { type OpenTable, Table } from './table.js';

/** Everything that the log adds up to. Each key is also the name of an SQL table. */
export type State = {
  store: Table<StoreRow>;
  /** By package id. */
  packages: Table<PackageRow>;
  /** The ids of the packages that have, provide or replace a name. */
  package_names: Table<string[]>;
  keys: Table<KeyRecord>;
  policy: Table<PolicyRow>;
  profiles: Table<ProfileRow>;
  environments: Table<EnvironmentRow>;
  generations: Table<GenerationRow>;
  /** The generations' locks, by digest. A store reads them from its blobs, and has no table of them. */
  locks: Table<Lockfile>;
  /** By event, what later rules need of it. A store reads this from its events, and has no table of it either. */
  past_events: Table<string>;
  snapshots: Table<SnapshotRow>;
  quotas: Table<QuotaRow>;
  /** By origin. */
  senders: Table<SenderRow>;
  /** By event, the blob that lists the `zfs` commands that it recorded. */
  zfs_commands: Table<string>;
  cache_config: Table<CacheConfigRow>;
  cache_indexes: Table<CacheIndexRow>;
  repositories: Table<RepositoryRow>;
  /** Every release file that was accepted, by repository, suite and digest. */
  releases: Table<ReleaseRow>;
};

const packageIds = once(() => z.array(z.string()));
const line = once(() => z.string());
const inMemory: OpenTable = () => new Table();

/** By default an empty state in memory. */
export function createState(open: OpenTable = inMemory): State {
  return {
    store: open('store', storeRow),
    packages: open('packages', packageRow),
    package_names: open('package_names', packageIds),
    keys: open('keys', () => keyRecord),
    policy: open('policy', policyRow),
    profiles: open('profiles', profileRow),
    environments: open('environments', environmentRow),
    generations: open('generations', generationRow),
    locks: open('locks', () => lock),
    past_events: open === inMemory ? new LinesByEvent() : open('past_events', line),
    snapshots: open('snapshots', snapshotRow),
    quotas: open('quotas', quotaRow),
    senders: open('senders', senderRow),
    zfs_commands: open('zfs_commands', () => digest),
    cache_config: open('cache_config', cacheConfigRow),
    cache_indexes: open('cache_indexes', cacheIndexRow),
    repositories: open('repositories', repositoryRow),
    releases: open('releases', releaseRow),
  };
}

export function tablesOf(state: State): [string, Table<unknown>][] {
  return Object.entries(state);
}

/** What a projection may look at besides the event: no clock, no disk and no network. */
export interface Projecting {
  state: State;
  /** The checked bytes of a blob that the event names. */
  blob: (digest: string) => Uint8Array;
}
