import type { Events, TypesOf } from '../../events/catalogue.js';
import {
  lock,
  type Lockfile,
  MOST_CHANGES_LISTED,
  type profileEvents,
  type Requirements,
  requirements,
} from '../../events/catalogue/profiles.js';
import { isSameSettings } from '../../events/catalogue/settings.js';
import { formatRequirement, parseConstraint } from '../../packages/constraint.js';
import { blobsOfProfile, profileVersionText } from '../../projections/past-events.js';
import { findProfile } from '../../projections/profiles.js';
import type { ProfileRow } from '../../projections/rows.js';
import type { State } from '../../projections/state.js';
import { requestedAmong } from '../../resolver/check-solution.js';
import { DEFAULT_LIMITS } from '../../resolver/limits.js';
import { compareText } from '../../validation/text.js';
import { withoutIds } from '../exact-builds.js';
import { assertLockHolds } from '../profiles.js';
import { storedPackages, usablePackages } from '../usable-packages.js';
import { misnamed } from './packages.js';
import { isSame, jsonBlob, type Mismatch, type RuleContext, type Rules } from './rule.js';

type Version = Events['profile.created']['data'];

const NOT_THE_PARENT = 'its parent is not the version before it';

export const profileRules: Rules<TypesOf<typeof profileEvents>> = {
  'profile.created': ({ data }, context) => {
    if (context.state.profiles.get(data.name)) return 'there is such a profile already';
    if (data.parent !== undefined || data.resolved || data.blobs.lock) return 'a new profile has no parent and no lock';
    return repeatedRequest(requestsOf(data, context));
  },
  'profile.changed': judgeChange,
  'profile.resolved': judgeResolution,
  'profile.rolled_back': ({ data, seq }, context) => {
    if (context.state.past_events.get(String(data.to)) !== profileVersionText(data))
      return `it is not the profile that event ${data.to} made`;
    const entries = lockOf(data, context);
    if (!data.resolved) return unusable(context.state, entries);
    return assertLockHolds(context.state, { ...data, packages: requestsOf(data, context), lock: entries, seq });
  },
  'profile.deleted': ({ data }, { state }) => void findProfile(state, data.name),
};

/** What `profile.changed` says of a change, which is all that its summary shows. */
export function listedChanges(
  before: Requirements,
  after: Requirements,
): Pick<Events['profile.changed']['data'], 'added' | 'removed' | 'unlisted'> {
  const gone = new Set(before.map(formatRequirement));
  const added = after.map(formatRequirement).filter((text) => !gone.delete(text));
  const removed = [...gone];
  const unlisted = added.splice(MOST_CHANGES_LISTED).length + removed.splice(MOST_CHANGES_LISTED).length;
  return { added, removed, unlisted: unlisted || undefined };
}

function judgeChange({ data }: Events['profile.changed'], context: RuleContext): Mismatch {
  const before = findProfile(context.state, data.name);
  if (data.parent !== before.seq) return NOT_THE_PARENT;
  // An edit carries the old lock along, whatever has been revoked since.
  const carried = blobsOfProfile(context.state, before);
  if (data.resolved || data.blobs.lock !== carried.lock) return 'an edit leaves the lock as it was, and stale';

  const packages = requestsOf(data, context);
  const { added, removed, unlisted } = listedChanges(before.packages, packages);
  if (!isSame(data.added, added) || !isSame(data.removed, removed) || data.unlisted !== unlisted)
    return 'it lists other changes than it makes';
  const keepsSettings = isSameSettings(data.settings, before.settings);
  if (added.length + removed.length > 0)
    return keepsSettings ? repeatedRequest(packages) : 'it also changes the settings, and does not say so';
  return data.blobs.profile === carried.profile && !keepsSettings ? undefined : 'it lists other changes than it makes';
}

function judgeResolution({ data, seq }: Events['profile.resolved'], context: RuleContext): Mismatch {
  const { state } = context;
  const before = findProfile(state, data.name);
  if (data.parent !== before.seq) return NOT_THE_PARENT;
  if (data.blobs.profile !== blobsOfProfile(state, before).profile || !isSameSettings(data.settings, before.settings))
    return 'it also changes what the profile asks for';
  if (!data.resolved || data.blobs.lock === undefined) return 'it leaves the profile without a lock';
  const entries = lockOf(data, context);
  if (data.packages !== entries.length) return `its lock holds ${entries.length} packages`;
  const defaults: Record<string, number> = DEFAULT_LIMITS;
  const limit = Object.entries(data.raised_limits ?? {}).find(([name, value]) => !(value > Number(defaults[name])));
  if (limit) return `${limit[0]} is not a limit that was raised`;
  const profile = { ...before, lock: entries, resolved: true, seq };
  assertLockHolds(state, profile);
  return misorderedLock(state, profile);
}

/** The order and the `requested` marks decide which package's file wins, and which programs get a launcher. */
function misorderedLock(state: State, { packages, lock: entries = [] }: ProfileRow): Mismatch {
  if (entries.some(({ name }, index) => compareText(entries[index - 1]?.name ?? '', name) > 0))
    return 'its lock is not in order of name';
  const chosen = storedPackages(state, entries).map(({ id, metadata }) => ({ ...metadata, id }));
  const requested = requestedAmong(withoutIds(packages), chosen);
  const wrong = entries.find((entry) => entry.requested !== requested.has(entry.id));
  return wrong && `${wrong.name} ${wrong.requested ? 'is not' : 'is'} what the profile asks for`;
}

function requestsOf({ blobs }: Version, context: RuleContext): Requirements {
  const requests = jsonBlob(context, blobs.profile, requirements, 'its profile');
  for (const { version } of requests) parseConstraint(version);
  return requests;
}

function lockOf({ blobs }: Version, context: RuleContext): Lockfile {
  return blobs.lock === undefined ? [] : jsonBlob(context, blobs.lock, lock, 'its lock');
}

function repeatedRequest(requests: Requirements): Mismatch {
  return new Set(requests.map(({ name }) => name)).size < requests.length ? 'it asks for a name twice' : undefined;
}

export function unusable(state: State, entries: Lockfile): Mismatch {
  return misnamed(entries, usablePackages(state, entries));
}
