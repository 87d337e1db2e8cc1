import { canonicalJson } from '../../events/canonical-json.js';
import type { Lockfile } from '../../events/catalogue/profiles.js';
import { findProfile } from '../../projections/profiles.js';
import type { Stats } from '../../resolver/budget.js';
import { raisedLimits } from '../../resolver/limits.js';
import { type LockChange, lockChanges } from '../../resolver/lock-changes.js';
import { lockOf, type SolveOptions, solveProfile } from '../../rules/profiles.js';
import type { Change } from '../write-path/change.js';
import { setSettings, versionOf } from './profiles.js';

export interface ProfileResolution {
  profile: string;
  lock: Lockfile;
  /** Against the lock that it started from. */
  changes: LockChange[];
  cycles: readonly (readonly string[])[];
  /** The extra candidates that were chosen. Until the store has them, the lock is not recorded. */
  missing: Lockfile;
  stats: Stats;
}

/** Locks the profile. The same lock again is no change. */
export function resolveProfile(change: Change, name: string, options: SolveOptions): ProfileResolution {
  const { state } = change;
  const profile = findProfile(state, name);
  const resolution = solveProfile(state, profile, options);
  const lock = lockOf(resolution);
  const missing = options.extra ? lock.filter(({ id }) => !state.packages.get(id)) : [];
  const isSame = profile.resolved && canonicalJson(profile.lock ?? []) === canonicalJson(lock);
  if (!isSame && missing.length === 0) {
    // Debian's programs look for their files under /. A profile that was in use keeps the mode that it had.
    const isNew = profile.settings?.mode === undefined && (options.locked ?? profile.lock ?? []).length === 0;
    if (isNew && lock.some(({ id }) => state.packages.get(id)?.metadata.version_scheme === 'debian'))
      setSettings(change, name, { ...profile.settings, mode: 'root' });
    const version = versionOf(change, { ...findProfile(state, name), lock, resolved: true });
    const data = { ...version, packages: lock.length, raised_limits: raisedLimits(options.limits) };
    change.emit({ type: 'profile.resolved', data });
  }
  const changes = lockChanges(options.locked ?? profile.lock ?? [], lock, state.packages);
  return { profile: name, lock, changes, cycles: resolution.cycles, missing, stats: resolution.stats };
}
