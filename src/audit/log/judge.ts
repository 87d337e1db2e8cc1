// Makes each decision again, by the write path's own rules, under the keys and policy in force at that event.
import type { Primitives } from '../../crypto/primitives.js';
import { canonicalJson } from '../../events/canonical-json.js';
import { type Events, handle, type Handlers, type LogEvent } from '../../events/catalogue.js';
import { packageLabel } from '../../events/catalogue/packages.js';
import { lock, type Lockfile, requirements } from '../../events/catalogue/profiles.js';
import { currentGeneration, findGeneration } from '../../projections/environments.js';
import { findProfile } from '../../projections/profiles.js';
import type { Projecting, State } from '../../projections/state.js';
import { formatOf } from '../../projections/store.js';
import { assertMayReplace, assertOwnFolder, decideAdmission, documentsOf } from '../../rules/admission.js';
import { neededPackages } from '../../rules/garbage.js';
import { assertLockHolds } from '../../rules/profiles.js';
import { trustReviews } from '../../rules/trust.js';
import { storedPackages, usablePackages } from '../../rules/usable-packages.js';
import { AxiomError } from '../../system/errors.js';
import { parseJson } from '../../validation/schema.js';
import type { Finding } from './findings.js';

interface Case extends Projecting {
  crypto: Primitives;
  needed: () => Set<string>;
}

/** A rule throws where the event would have been refused, and returns what it records wrongly. */
type Objection = string | undefined | void;

const rules: Handlers<Case, Objection> = {
  'store.migrated': ({ data }, { state }) =>
    data.from === formatOf(state) && data.to > data.from ? undefined : `the store had format ${formatOf(state)}`,
  ...trustReviews,
  'package.imported': judgeAdmission,
  'package.resigned': judgeAdmission,
  'package.healed': judgeAdmission,
  'package.collected': ({ data }, { state, needed }) => {
    if (needed().has(data.id)) return `a lock or a kept generation needs ${packageLabel(data)}`;
    return misnamed([data], storedPackages(state, [data]));
  },
  'profile.created': judgeProfile,
  'profile.changed': judgeProfile,
  'profile.resolved': judgeProfile,
  'profile.rolled_back': judgeProfile,
  'env.realized': judgeRealization,
  'env.rolled_back': ({ data }, { state }) => unusable(state, findGeneration(state, data).packages),
  'env.destroyed': ({ data }, { state }) => void currentGeneration(state, data.name),
  'env.generation_collected': ({ data }, { state }) =>
    state.environments.get(data.name)?.generation === data.generation ? 'that generation is in use' : undefined,
  'store.created': null,
  'log.key_rotated': null,
  'witnesses.changed': null,
  'projections.rebuilt': null,
  'command.invoked': null,
  'command.refused': null,
  'import.refused': null,
  'profile.deleted': null,
  'env.generation_rebuilt': null,
  'file.quarantined': null,
  'file.adopted': null,
  'file.restored': null,
  'link.restored': null,
  'folder.restored': null,
  'permissions.restored': null,
  'schema.restored': null,
  'store.rolled_back': null,
  'snapshot.created': null,
  'snapshot.held': null,
  'snapshot.released': null,
  'snapshot.destroyed': null,
  'snapshot.lost': null,
  'quota.changed': null,
  'store.unlocked': null,
  'dataset.repaired': null,
  'zfs.commands_recorded': null,
  'zfs.commands_noticed': null,
  'stream.sent': null,
  'stream.received': null,
  'stream.forgotten': null,
  'cache.configured': null,
  'cache.added': null,
  'cache.removed': null,
  'cache.index_accepted': null,
  'cache.refused': null,
};

export class Judge {
  private readonly case: Case;
  /** Kept while one gc goes on, since collecting a package changes nothing that it rests on. */
  private needed: Set<string> | undefined;

  constructor(crypto: Primitives, projecting: Projecting) {
    this.case = { ...projecting, crypto, needed: () => (this.needed ??= neededPackages(projecting.state)) };
  }

  /** Call with the state as it was before the event. */
  faultOf(event: LogEvent): Finding | undefined {
    if (event.type !== 'package.collected') this.needed = undefined;
    try {
      const objection = handle(rules, event, this.case);
      if (typeof objection !== 'string') return undefined;
      return { code: 'decision_differs', message: `event ${event.seq} (${event.type}) is not right: ${objection}` };
    } catch (error) {
      if (!(error instanceof AxiomError)) throw error;
      const message = `event ${event.seq} (${event.type}) should have been refused: ${error.message} [${error.code}]`;
      return { code: 'decision_refused', message };
    }
  }
}

function judgeAdmission(
  { type, data, time }: Events['package.imported' | 'package.resigned' | 'package.healed'],
  { crypto, state, blob }: Case,
): Objection {
  const { source, allow_unsigned: allowUnsigned } = data;
  const request = { documents: documentsOf(data, blob), source, allowUnsigned, now: new Date(time) };
  const decided = new Map(Object.entries(decideAdmission(crypto, state, request).data));
  const recorded = new Map(Object.entries(data));
  const wrong = [...new Set([...decided.keys(), ...recorded.keys()])].filter(
    (field) => canonicalJson(decided.get(field) ?? null) !== canonicalJson(recorded.get(field) ?? null),
  );
  if (wrong.length > 0) return `the package's own documents give another ${wrong.join(', ')}`;

  assertOwnFolder(state, data);
  const stored = state.packages.get(data.id);
  if (!stored) return type === 'package.imported' ? undefined : 'that package is not in the store';
  assertMayReplace(stored, data);
  return type === 'package.imported' ? 'that package is in the store already' : undefined;
}

function judgeProfile(
  { type, data, seq }: Events['profile.created' | 'profile.changed' | 'profile.resolved' | 'profile.rolled_back'],
  { state, blob }: Case,
): Objection {
  const { name, resolved, blobs } = data;
  const entries = blobs.lock === undefined ? [] : parseJson(blob(blobs.lock), lock, `the lock of event ${seq}`);
  if (resolved) {
    const packages = parseJson(blob(blobs.profile), requirements, `the profile of event ${seq}`);
    return assertLockHolds(state, { name, packages, lock: entries, resolved, seq });
  }
  // An edit carries the old lock along, whatever has been revoked since.
  const isCarried = type === 'profile.changed' && isSameLock(entries, state.profiles.get(name)?.lock ?? []);
  return isCarried ? undefined : unusable(state, entries);
}

function judgeRealization({ data, seq }: Events['env.realized'], { state, blob }: Case): Objection {
  const entries = parseJson(blob(data.blobs.lock), lock, `the lock of event ${seq}`);
  const profile = findProfile(state, data.profile);
  if (!profile.resolved || !isSameLock(entries, profile.lock ?? []) || entries.length !== data.packages)
    return `its packages are not what profile ${data.profile} was resolved to`;
  if (data.generation <= (state.environments.get(data.name)?.newest ?? 0)) return 'that generation number was used';
  return unusable(state, entries);
}

function unusable(state: State, entries: Lockfile): Objection {
  return misnamed(entries, usablePackages(state, entries));
}

type Named = Parameters<typeof packageLabel>[0];

function misnamed(recorded: readonly Named[], stored: readonly Named[]): Objection {
  const labels = stored.map(packageLabel);
  const wrong = recorded.map(packageLabel).find((label, index) => label !== labels[index]);
  return wrong && `what it calls ${wrong} is another package`;
}

function isSameLock(a: Lockfile, b: Lockfile): boolean {
  const spelt = (entries: Lockfile): string => entries.map(canonicalJson).sort().join();
  return spelt(a) === spelt(b);
}
