import { canonicalJson } from '../../events/canonical-json.js';
import type { Events } from '../../events/catalogue.js';
import { isSameSettings, type Settings } from '../../events/catalogue/settings.js';
import type { Requirement } from '../../packages/constraint.js';
import { findProfile } from '../../projections/profiles.js';
import type { ProfileRow } from '../../projections/rows.js';
import { listedChanges } from '../../rules/events/profiles.js';
import { withNamesForIds } from '../../rules/exact-builds.js';
import { profileError, withoutRequests, withRequests } from '../../rules/profiles.js';
import { parseName } from '../../validation/names.js';
import type { Change } from '../write-path/change.js';

export function createProfile(
  change: Change,
  name: string,
  packages: readonly Requirement[] = [],
  settings?: Settings,
): ProfileRow {
  if (change.state.profiles.get(parseName(name, 'profile'))) {
    const hint = 'Change it with `axiom profile-add-package`, or choose another name.';
    throw profileError('profile_exists', `there is a profile ${name} already`, hint);
  }
  change.emit({
    type: 'profile.created',
    data: versionOf(change, { name, packages: [...packages], settings, resolved: false }),
  });
  return findProfile(change.state, name);
}

/** As `createProfile`, from a file that a playbook may give again. A profile that says the same already is no error. */
export function createProfileFrom(
  change: Change,
  name: string,
  wanted: readonly Requirement[],
  settings: Settings | undefined,
): ProfileRow {
  const existing = change.state.profiles.get(name);
  const packages = withNamesForIds(change.state, wanted);
  // Resolving gives a mode to a profile of Debian's packages that named none.
  const mode = settings?.mode ?? existing?.settings?.mode;
  const isSame =
    existing &&
    canonicalJson(existing.packages) === canonicalJson(packages) &&
    isSameSettings(existing.settings, { ...settings, mode });
  return isSame ? existing : createProfile(change, name, packages, settings);
}

export function addToProfile(change: Change, name: string, wanted: readonly Requirement[]): ProfileRow {
  return setRequests(
    change,
    name,
    withRequests(findProfile(change.state, name), withNamesForIds(change.state, wanted)).packages,
  );
}

export function removeFromProfile(change: Change, name: string, unwanted: readonly string[]): ProfileRow {
  return setRequests(change, name, withoutRequests(findProfile(change.state, name), unwanted).packages);
}

export function deleteProfile(change: Change, name: string): void {
  findProfile(change.state, name);
  change.emit({ type: 'profile.deleted', data: { name } });
}

/** The fields that every event holds which makes a new version of a profile. `seq` is that of the version before. */
export function versionOf(
  change: Change,
  { name, packages, lock, resolved, settings, seq }: Omit<ProfileRow, 'seq'> & { seq?: number },
): Events['profile.created']['data'] {
  const blobs = { profile: change.addJsonBlob(packages), lock: lock && change.addJsonBlob(lock) };
  return { name, parent: seq, resolved, settings, blobs };
}

export function setSettings(change: Change, name: string, settings: Settings | undefined): ProfileRow {
  const profile = findProfile(change.state, name);
  if (isSameSettings(profile.settings, settings)) return profile;
  const version = versionOf(change, { ...profile, settings, resolved: false });
  change.emit({ type: 'profile.changed', data: { ...version, added: [], removed: [] } });
  return findProfile(change.state, name);
}

/** The old lock stays, for the next resolution to start from. */
export function setRequests(change: Change, name: string, packages: Requirement[]): ProfileRow {
  const profile = findProfile(change.state, name);
  const changes = listedChanges(profile.packages, packages);
  if (changes.added.length + changes.removed.length === 0) return profile;
  const version = versionOf(change, { ...profile, packages, resolved: false });
  change.emit({ type: 'profile.changed', data: { ...version, ...changes } });
  return findProfile(change.state, name);
}
