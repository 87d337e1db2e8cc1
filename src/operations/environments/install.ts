// `install`, `remove` and `upgrade`: edit an environment's profile, resolve it and realize it, in one change.
import { canonicalJson } from '../../events/canonical-json.js';
import type { ConflictPolicy } from '../../events/catalogue/environments.js';
import { isSameSettings, type Settings } from '../../events/catalogue/settings.js';
import type { Requirement } from '../../packages/constraint.js';
import { currentGeneration, type Generation } from '../../projections/environments.js';
import { findProfile } from '../../projections/profiles.js';
import type { State } from '../../projections/state.js';
import { lockChanges } from '../../resolver/lock-changes.js';
import { editSettings, type SettingsEdit } from '../../rules/profile-file.js';
import { type ProfileDraft, type SolveOptions, withoutRequests, withRequests } from '../../rules/profiles.js';
import { parseName } from '../../validation/names.js';
import type { Change } from '../write-path/change.js';
import { createProfile, setRequests, setSettings } from './profiles.js';
import { realize } from './realize.js';
import { type ProfileResolution, resolveProfile } from './resolve.js';

export interface EnvironmentEdit {
  env: string;
  /** Only an edit that adds something can make a new environment. */
  add?: readonly Requirement[];
  remove?: readonly string[];
  /** By default that of the current generation. */
  conflictPolicy?: ConflictPolicy;
  settings?: SettingsEdit;
}

export interface EditedEnvironment extends ProfileResolution {
  /** The new generation, if one was needed. */
  generation?: number;
}

interface Start {
  current?: Generation;
  profile: ProfileDraft & { settings?: Settings };
}

/** The profile as the edit leaves it. Its lock is what the environment holds, so a rollback is not quietly undone. */
export function editedProfile(state: State, edit: EnvironmentEdit): ProfileDraft {
  const { current, profile } = startOf(state, edit);
  const edited = withRequests(withoutRequests(profile, edit.remove ?? []), edit.add ?? []);
  return { ...edited, lock: current?.packages ?? profile.lock };
}

export function editEnvironment(change: Change, edit: EnvironmentEdit, options: SolveOptions): EditedEnvironment {
  const { state, context } = change;
  const { current, profile } = startOf(state, edit);
  const { name, packages, lock: locked } = editedProfile(state, edit);
  const settings = editSettings(profile.settings, edit.settings ?? {});
  if (state.profiles.get(name)) setRequests(change, name, packages);
  else createProfile(change, name, packages, settings);
  setSettings(change, name, settings);
  if (current && profile.lock && lockChanges(current.packages, profile.lock).length > 0) {
    context.reporter.note(`profile ${name} was locked to other packages: starting from those in ${edit.env}`);
  }

  const resolution = resolveProfile(change, name, { ...options, locked });
  const result = { ...resolution, changes: lockChanges(current?.packages ?? [], resolution.lock) };
  const policy = edit.conflictPolicy ?? current?.conflict_policy ?? 'error';
  // Under `priority`, asking for a package that was only a dependency can change which file wins.
  const hasSameOrder = policy === 'error' || canonicalJson(profile.packages) === canonicalJson(packages);
  const isCurrent = current?.conflict_policy === policy && result.changes.length === 0 && hasSameOrder;
  const runsTheSame = isSameSettings(current?.settings, findProfile(state, name).settings);
  if ((isCurrent && runsTheSame) || resolution.missing.length > 0) return result;
  return { ...result, generation: realize(change, edit.env, name, policy).generation };
}

/** A new environment takes the profile of its own name. */
function startOf(state: State, { env, add = [] }: EnvironmentEdit): Start {
  const isNew = add.length > 0 && state.environments.get(parseName(env, 'environment'))?.generation === undefined;
  const current = isNew ? undefined : currentGeneration(state, env);
  const name = current?.profile ?? env;
  // An environment outlives a deleted profile, and still knows which of its packages were asked for.
  const asked = (current?.packages ?? []).filter(({ requested }) => requested);
  const packages = asked.map((entry) => ({ name: entry.name, version: '*' }));
  return { current, profile: state.profiles.get(name) ?? { name, packages, settings: current?.settings } };
}
