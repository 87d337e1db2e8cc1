// `apply`: makes each environment that a file describes, and its profile of the same name, in one change.
import { canonicalJson } from '../../events/canonical-json.js';
import type { PackageRef } from '../../events/catalogue/packages.js';
import { findGeneration } from '../../projections/environments.js';
import type { State } from '../../projections/state.js';
import { lockChanges } from '../../resolver/lock-changes.js';
import type { Resolution } from '../../resolver/resolve.js';
import type { DesiredEnvironment } from '../../rules/apply-file.js';
import { withoutConfigured } from '../../rules/configured.js';
import { withNamesForIds } from '../../rules/exact-builds.js';
import { lockOf, type ProfileDraft, type SolveOptions, solveProfile } from '../../rules/profiles.js';
import type { Change } from '../write-path/change.js';
import { type EditedEnvironment, realizeIfNeeded } from './install.js';
import { createProfile, setRequests, setSettings } from './profiles.js';
import { resolveProfile } from './resolve.js';

export interface Application extends DesiredEnvironment {
  /** The builds that a lock file gives it. Without them it keeps the versions that it has, where they still fit. */
  exactly?: readonly PackageRef[];
}

export function solveApplication(state: State, wanted: Application, options: SolveOptions): Resolution {
  return solveProfile(state, draftOf(state, wanted), { ...options, exactly: wanted.exactly });
}

export function applyEnvironment(change: Change, wanted: Application, options: SolveOptions): EditedEnvironment {
  const { state } = change;
  const { name, conflictPolicy } = wanted;
  const { packages, lock: before = [] } = draftOf(state, wanted);
  const chosen = solveApplication(state, wanted, options);
  // The default mode follows from the packages alone, so that the same file gives the same result on every host.
  const isDebian = chosen.packages.some(({ candidate }) => candidate.version_scheme === 'debian');
  const settings = isDebian ? { ...wanted.settings, mode: wanted.settings?.mode ?? 'root' } : wanted.settings;

  if (!state.profiles.get(name)) createProfile(change, name, packages, settings);
  const { packages: listed } = setRequests(change, name, packages);
  // No event only reorders a profile, and under `priority` the order decides which file wins.
  if (conflictPolicy === 'priority' && canonicalJson(listed) !== canonicalJson(packages)) {
    setRequests(change, name, []);
    setRequests(change, name, packages);
  }
  setSettings(change, name, settings);
  const resolution = resolveProfile(change, name, { ...options, upgrade: [], locked: before, exactly: lockOf(chosen) });
  const changes = lockChanges(heldBy(state, name) ?? [], resolution.lock, state.packages);
  return realizeIfNeeded(change, name, { ...resolution, cycles: chosen.cycles, changes }, conflictPolicy, options);
}

function draftOf(state: State, { name, packages }: Application): ProfileDraft {
  return {
    name,
    packages: withNamesForIds(state, packages),
    lock: heldBy(state, name) ?? state.profiles.get(name)?.lock,
  };
}

function heldBy(state: State, name: string): ProfileDraft['lock'] {
  const generation = state.environments.get(name)?.generation;
  return generation === undefined ? undefined : withoutConfigured(findGeneration(state, { name, generation }).packages);
}
