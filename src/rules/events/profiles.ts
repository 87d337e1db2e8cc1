import type { Events, TypesOf } from '../../events/catalogue.js';
import { lock, type Lockfile, type profileEvents, requirements } from '../../events/catalogue/profiles.js';
import { findProfile } from '../../projections/profiles.js';
import type { State } from '../../projections/state.js';
import { parseJson } from '../../validation/schema.js';
import { assertLockHolds } from '../profiles.js';
import { usablePackages } from '../usable-packages.js';
import { misnamed } from './packages.js';
import { isSame, type Mismatch, type RuleContext, type Rules } from './rule.js';

export const profileRules: Rules<TypesOf<typeof profileEvents>> = {
  'profile.created': judgeVersion,
  'profile.changed': judgeVersion,
  'profile.resolved': judgeVersion,
  'profile.rolled_back': judgeVersion,
  'profile.deleted': ({ data }, { state }) => void findProfile(state, data.name),
};

function judgeVersion(
  { type, data, seq }: Events['profile.created' | 'profile.changed' | 'profile.resolved' | 'profile.rolled_back'],
  { state, blob }: RuleContext,
): Mismatch {
  const { name, resolved, blobs } = data;
  const entries = blobs.lock === undefined ? [] : parseJson(blob(blobs.lock), lock, `the lock of event ${seq}`);
  if (resolved) {
    const packages = parseJson(blob(blobs.profile), requirements, `the profile of event ${seq}`);
    return assertLockHolds(state, { name, packages, lock: entries, resolved, seq });
  }
  // An edit carries the old lock along, whatever has been revoked since.
  const isCarried = type === 'profile.changed' && isSame(entries, state.profiles.get(name)?.lock ?? []);
  return isCarried ? undefined : unusable(state, entries);
}

export function unusable(state: State, entries: Lockfile): Mismatch {
  return misnamed(entries, usablePackages(state, entries));
}
