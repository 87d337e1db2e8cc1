import type { Events, TypesOf } from '../../events/catalogue.js';
import type { environmentEvents } from '../../events/catalogue/environments.js';
import { lock, type Lockfile } from '../../events/catalogue/profiles.js';
import { currentGeneration, findGeneration, findGenerationRow, packagesOf } from '../../projections/environments.js';
import { findProfile } from '../../projections/profiles.js';
import type { ProfileRow } from '../../projections/rows.js';
import type { Projecting } from '../../projections/state.js';
import { formatOf } from '../../projections/store.js';
import { fromUtf8 } from '../../system/bytes.js';
import { compareText } from '../../validation/text.js';
import { assertConfiguringAllowed, configuredFor, hasScripts, withConfigured } from '../configured.js';
import { ruleError } from '../errors.js';
import { activateScript } from '../scripts/activate.js';
import { isFirstScript } from '../scripts/first-activate.js';
import { storedPackages } from '../usable-packages.js';
import { unusable } from './profiles.js';
import { wrongEvidence } from './repairs.js';
import { isSame, jsonBlob, type Mismatch, type RuleContext, type Rules } from './rule.js';
import { misnamedSafeguard } from './zfs.js';

const WRONG_SCRIPT = 'its activate script is not the one that Axiom makes';

export const environmentRules: Rules<TypesOf<typeof environmentEvents>> = {
  'env.realized': judgeRealization,
  'env.rolled_back': ({ data }, { state }) =>
    state.environments.get(data.name)?.generation === data.generation
      ? 'that generation was current already'
      : unusable(state, packagesOf(state, findGenerationRow(state, data))),
  'env.destroyed': ({ data }, { state }) => {
    currentGeneration(state, data.name);
    return misnamedSafeguard(state, data.snapshot);
  },
  'env.generation_collected': ({ data }, { state }) => {
    if (state.environments.get(data.name)?.generation === data.generation) return 'that generation is in use';
    return findGeneration(state, data).kept ? misnamedSafeguard(state, data.snapshot) : 'it was collected before';
  },
  'env.scripts_updated': ({ data }, { state, blob }) => {
    const row = findGeneration(state, data);
    if (row.scripts) return 'that generation has those scripts already';
    return fromUtf8(blob(data.blobs.activate)) === activateScript('sh', row) ? undefined : WRONG_SCRIPT;
  },
  'env.generation_rebuilt': ({ data }, context) =>
    findGeneration(context.state, data).kept ? wrongEvidence(data, context) : 'that generation was collected',
};

function judgeRealization({ data }: Events['env.realized'], { state, blob }: RuleContext): Mismatch {
  const entries = jsonBlob({ state, blob }, data.blobs.lock, lock, 'its lock');
  const locked = inPriorityOrder(findProfile(state, data.profile));
  const configured = entries.length > locked.length ? configuredFor(state, locked) : undefined;
  if (!isSame(entries, withConfigured(locked, configured)) || entries.length !== data.packages)
    return `its packages are not what profile ${data.profile} was resolved to, in order of priority`;
  if (data.generation !== (state.environments.get(data.name)?.newest ?? 0) + 1)
    return 'that is not the next generation number';
  if (configured || hasScripts({ state, blob }, locked)) assertConfiguringAllowed(state, configured !== undefined);
  return unusable(state, entries) ?? wrongScripts(data, entries, { state, blob });
}

/** The other scripts and the launchers follow from the same fields, and are named by no blob. */
function wrongScripts(data: Events['env.realized']['data'], entries: Lockfile, { state, blob }: Projecting): Mismatch {
  const script = blob(data.blobs.activate);
  if (!isSame(data.settings, findProfile(state, data.profile).settings))
    return `its settings are not those of profile ${data.profile}`;
  // The first script names a folder of the host's choosing, so a log that has left format 1 cannot go back to it.
  const isRight = data.scripts
    ? fromUtf8(script) === activateScript('sh', data)
    : formatOf(state) === 1 && !data.settings && isFirstScript(script, data.name, storedPackages(state, entries), blob);
  return isRight ? undefined : WRONG_SCRIPT;
}

/** What the profile asks for, in its own order, and then what that pulled in. */
export function inPriorityOrder({ name, packages, lock, resolved }: ProfileRow): Lockfile {
  if (!lock || !resolved) {
    const message = lock
      ? `profile ${name} has changed since it was resolved`
      : `profile ${name} has not been resolved`;
    throw ruleError('profile_not_resolved', message, `Run \`axiom resolve ${name}\`.`);
  }
  const ranks = new Map(packages.map((wanted, index) => [wanted.name, index]));
  const rank = (entry: Lockfile[number]): number =>
    ranks.get(entry.name) ?? packages.length + (entry.requested ? 0 : 1);
  return lock.toSorted((a, b) => rank(a) - rank(b) || compareText(a.name, b.name));
}
