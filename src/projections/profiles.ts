import type * as z from 'zod';

import type { Events, Handlers, TypesOf } from '../events/catalogue.js';
import { lock, type Lockfile, type profileEvents, requirements } from '../events/catalogue/profiles.js';
import { buildIdOf } from '../packages/statement.js';
import { checkJson } from '../validation/schema.js';
import { didYouMean } from '../validation/suggest.js';
import { stateError } from './errors.js';
import { readJsonBlob } from './json-blob.js';
import type { ProfileRow } from './rows.js';
import type { Projecting, State } from './state.js';

export const profileProjection: Handlers<Projecting, void, TypesOf<typeof profileEvents>> = {
  'profile.created': putVersion,
  'profile.changed': putVersion,
  'profile.resolved': putVersion,
  'profile.rolled_back': putVersion,
  'profile.deleted': ({ data }, { state }) => state.profiles.delete(data.name),
};

type VersionEvent = Events['profile.created' | 'profile.changed' | 'profile.resolved' | 'profile.rolled_back'];

function putVersion({ data, seq }: VersionEvent, { state, blob }: Projecting): void {
  const { name, resolved, parent, settings, blobs } = data;
  const read = <Value>(digest: string, schema: z.ZodType<Value>, what: string): Value =>
    checkJson(readJsonBlob(blob(digest), what).json, schema, what);
  state.profiles.put(name, {
    name,
    packages: read(blobs.profile, requirements, `the profile of event ${seq}`),
    lock: blobs.lock === undefined ? undefined : read(blobs.lock, lock, `the lock of event ${seq}`),
    resolved,
    ...(settings && { settings }),
    seq,
    parent,
  });
}

export function findProfile(state: State, name: string): ProfileRow {
  const row = state.profiles.get(name);
  if (row) return row;
  const suggestion = didYouMean(
    name,
    state.profiles.values().map((profile) => profile.name),
  );
  throw stateError(
    'profile_not_found',
    `there is no profile ${name}`,
    `${suggestion}\`axiom profile-create\` makes one.`,
  );
}

export type LockSummary = (Lockfile[number] & { build_id: string })[];

export interface ProfileSummary extends Pick<ProfileRow, 'name' | 'packages' | 'settings'> {
  /** A stale profile has changed since its lock was made. */
  status: 'resolved' | 'stale' | 'unresolved';
  resolved: LockSummary;
}

export function summarizeProfile(row: ProfileRow): ProfileSummary {
  return {
    name: row.name,
    status: row.resolved ? 'resolved' : row.lock ? 'stale' : 'unresolved',
    packages: row.packages.map(({ name, version }) => ({ name, version })),
    settings: row.settings,
    resolved: summarizeLock(row.lock ?? []),
  };
}

export function summarizeLock(entries: Lockfile): LockSummary {
  return entries.map(({ name, version, revision, id, requested }) => ({
    name,
    version,
    revision,
    build_id: buildIdOf(id),
    id,
    requested,
  }));
}
