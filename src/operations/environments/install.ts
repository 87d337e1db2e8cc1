// `install`, `remove` and `upgrade`: edit an environment's profile, resolve it and realize it, in one change.
import type { ConflictPolicy } from '../../events/catalogue/environments.js';
import type { Settings } from '../../events/catalogue/settings.js';
import type { Requirement } from '../../packages/constraint.js';
import { currentGeneration, currentGenerations, type Generation } from '../../projections/environments.js';
import type { State } from '../../projections/state.js';
import { lockChanges } from '../../resolver/lock-changes.js';
import { withoutConfigured } from '../../rules/configured.js';
import { withNamesForIds } from '../../rules/exact-builds.js';
import { editSettings, type SettingsEdit } from '../../rules/profile-file.js';
import { type ProfileDraft, type SolveOptions, withoutRequests, withRequests } from '../../rules/profiles.js';
import { parseName } from '../../validation/names.js';
import { didYouMean } from '../../validation/suggest.js';
import type { Change } from '../write-path/change.js';
import { ensureConfigured } from './configure.js';
import { createProfile, setRequests, setSettings } from './profiles.js';
import { checkedPlan, isUpToDate, realize } from './realize.js';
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
  // A package that the profile does not list is gone already, so that a playbook can run twice.
  const listed = (edit.remove ?? []).filter((name) => profile.packages.some((request) => request.name === name));
  const edited = withRequests(withoutRequests(profile, listed), withNamesForIds(state, edit.add ?? []));
  return { ...edited, lock: current?.packages ?? profile.lock };
}

export function editEnvironment(change: Change, edit: EnvironmentEdit, options: SolveOptions): EditedEnvironment {
  const { state, context } = change;
  const { current, profile } = startOf(state, edit);
  const { name, packages, lock: locked } = editedProfile(state, edit);
  const names = profile.packages.map((request) => request.name);
  for (const absent of (edit.remove ?? []).filter((unwanted) => !names.includes(unwanted)))
    context.reporter.warn(`profile ${name} does not list ${absent}. ${didYouMean(absent, names)}`.trimEnd());
  const settings = editSettings(profile.settings, edit.settings ?? {});
  if (state.profiles.get(name)) setRequests(change, name, packages);
  else createProfile(change, name, packages, settings);
  setSettings(change, name, settings);
  if (current && profile.lock && lockChanges(current.packages, profile.lock).length > 0) {
    context.reporter.note(`profile ${name} was locked to other packages: starting from those in ${edit.env}`);
  }

  const resolution = resolveProfile(change, name, { ...options, locked });
  const result = { ...resolution, changes: lockChanges(current?.packages ?? [], resolution.lock, state.packages) };
  return realizeIfNeeded(change, edit.env, result, edit.conflictPolicy ?? current?.conflict_policy ?? 'error', options);
}

/** A dry run that would have to fetch, or to run scripts, has nothing to realize yet. */
export function realizeIfNeeded(
  change: Change,
  env: string,
  resolution: ProfileResolution,
  policy: ConflictPolicy,
  { configure = true }: Pick<SolveOptions, 'configure'>,
): EditedEnvironment {
  const { profile, missing } = resolution;
  if (missing.length > 0) return resolution;
  if (configure && ensureConfigured(change, profile, policy)) {
    checkedPlan(change, { packages: resolution.lock, conflict_policy: policy });
    return { ...resolution, generation: (change.state.environments.get(env)?.newest ?? 0) + 1 };
  }
  if (isUpToDate(change, env, profile, policy, configure)) return resolution;
  return { ...resolution, generation: realize(change, env, profile, policy, configure).generation };
}

/** The packages to move in each environment that holds any of these names. With no names, it is all of them in all. */
export function upgradesOf(
  state: State,
  names: readonly string[],
): { name: string; upgrade: SolveOptions['upgrade'] }[] {
  return currentGenerations(state).flatMap(({ name, packages }) => {
    const held = names.filter((wanted) => packages.some((entry) => entry.name === wanted));
    return names.length > 0 && held.length === 0 ? [] : { name, upgrade: names.length > 0 ? held : 'all' };
  });
}

/** A new environment takes the profile of its own name. */
function startOf(state: State, { env, add = [] }: EnvironmentEdit): Start {
  const isNew = add.length > 0 && state.environments.get(parseName(env, 'environment'))?.generation === undefined;
  const generation = isNew ? undefined : currentGeneration(state, env);
  const current = generation && { ...generation, packages: withoutConfigured(generation.packages) };
  const name = current?.profile ?? env;
  // An environment outlives a deleted profile, and still knows which of its packages were asked for.
  const asked = (current?.packages ?? []).filter(({ requested }) => requested);
  const packages = asked.map((entry) => ({ name: entry.name, version: '*' }));
  const profile = state.profiles.get(name);
  // The environment's own settings count unless the profile has changed since, so a rollback is not quietly undone.
  const isProfileNewer = !current || (profile?.seq ?? 0) > (state.environments.get(env)?.seq ?? 0);
  const settings = isProfileNewer ? profile?.settings : current.settings;
  return { current, profile: { ...(profile ?? { name, packages }), settings } };
}
