// Going back is done by new events, in one commit.
import { auditError } from '../../audit/errors.js';
import { describeMoment, recall } from '../../audit/inquiry/recall.js';
import { withLogSource } from '../../audit/log/open-source.js';
import { assertReplayed } from '../../audit/log/report.js';
import { nodeCrypto } from '../../crypto/node.js';
import { canonicalJson } from '../../events/canonical-json.js';
import type { PackageRef } from '../../events/catalogue/packages.js';
import { lock } from '../../events/catalogue/profiles.js';
import { describeEvent } from '../../events/catalogue.js';
import { subjectOf } from '../../events/subjects.js';
import { currentGenerations, findGeneration } from '../../projections/environments.js';
import { getRepository, settingOf } from '../../projections/repositories.js';
import type { ProfileRow } from '../../projections/rows.js';
import type { State } from '../../projections/state.js';
import { storeOf } from '../../projections/store.js';
import { isInTrustStore } from '../../projections/trust.js';
import { assertKeyChange, type KeyDraft } from '../../rules/trust.js';
import { usablePackages } from '../../rules/usable-packages.js';
import { storeError } from '../../store/errors.js';
import type { KeyRecord } from '../../trust/key-record.js';
import { parseJson } from '../../validation/schema.js';
import type { When } from '../../validation/when.js';
import type { Context } from '../context.js';
import { restorePackages } from '../packages/restore.js';
import { configurationSince, restoreConfiguration } from '../record-configuration.js';
import type { Change } from '../write-path/change.js';
import { destroyEnvironment, rollbackTarget, switchGeneration } from './realize.js';
import { previousProfileVersion, restoreProfile } from './rollback-profile.js';

export async function rollBackEnvironment(change: Change, name: string, generation?: number): Promise<void> {
  const target = rollbackTarget(change, name, generation);
  await restoreCollected(change, target.packages);
  await switchGeneration(change, target);
}

export async function rollBackProfile(change: Change, name: string): Promise<void> {
  const seq = previousProfileVersion(change, name);
  const { data } = change.eventAt(seq);
  const digest = 'blobs' in data && data.blobs && 'lock' in data.blobs ? data.blobs.lock : undefined;
  if (digest) await restoreCollected(change, parseJson(change.blob(digest), lock, `the lock of event ${seq}`));
  restoreProfile(change, seq);
}

/** The moment to return to, from a log that has to pass verification. */
export function stateAt({ layout, reporter }: Context, when: When): Promise<State> {
  return withLogSource(undefined, layout, async (source) => {
    const { moments, report } = await recall(nodeCrypto, source, [when], { reporter, judge: true });
    // A wrong decision is a reason to roll back, and must not prevent it.
    assertReplayed(report);
    const [moment] = moments;
    if (!moment?.event)
      throw auditError(
        'moment_not_found',
        'the store did not exist at that time',
        '`axiom log` shows when it was made.',
      );
    if ('time' in when) reporter.note(`That time means ${describeMoment(moment)}.`);
    return moment.state;
  });
}

/** What a person confirmed was worked out from the log as it was before event `seq`, and holds for no later state. */
export function assertUnchangedSince(change: Change, seq: number): void {
  for (let at = seq; at < change.from; at++) {
    const event = change.eventAt(at);
    if (!subjectOf(event)) continue;
    const message = `while the question was open, ${event.actor.user} ${describeEvent(event)}`;
    throw storeError(
      'store_changed',
      message,
      'Nothing was changed. Run the command again to see what it would do now.',
    );
  }
}

/** What goes back besides the profiles and the environments. */
export interface RollbackScope {
  keys: boolean;
  /** The policy, the caches, the repositories and the witnesses. */
  configuration: boolean;
}

export async function rollBackStore(change: Change, past: State, scope: RollbackScope): Promise<void> {
  const { state, context } = change;
  const withKeys = scope.keys;
  const profiles = past.profiles.values().filter((row) => contentOf(row) !== contentOf(state.profiles.get(row.name)));
  const newProfiles = state.profiles.values().filter(({ name }) => !past.profiles.get(name));
  const generations = currentGenerations(past).filter(
    ({ name, generation }) => state.environments.get(name)?.generation !== generation,
  );
  const newEnvironments = currentGenerations(state).filter(
    ({ name }) => past.environments.get(name)?.generation === undefined,
  );
  const differing = state.keys.values().filter((key) => trustOf(key) !== trustOf(past.keys.get(key.id)));
  const keys = withKeys ? differing.filter(({ status }) => status !== 'revoked') : [];

  for (const { id } of differing.filter(({ status }) => withKeys && status === 'revoked'))
    context.reporter.warn(`key ${id} stays revoked: no rollback undoes that`);
  if (!withKeys && differing.some(({ status }) => status !== 'revoked'))
    context.reporter.note('The trusted keys differ from that moment, and stay as they are. --keys returns them too.');
  const files = configurationSince(state, past);
  const repositories = state.repositories.values().filter(({ name }) => sourceOf(state, name) !== sourceOf(past, name));
  const settings = [...files, ...repositories];
  if (!scope.configuration && settings.length > 0) {
    const what = 'The policy, sources or witnesses differ from that moment, and stay as they are.';
    context.reporter.note(`${what} --configuration returns them too.`);
  }
  const work = [profiles, newProfiles, generations, newEnvironments, keys, scope.configuration ? settings : []];
  if (work.every(({ length }) => length === 0)) return;

  const configuration = scope.configuration || undefined;
  change.emit({ type: 'store.rolled_back', data: { to: storeOf(past).seq, keys: withKeys, configuration } });
  restoreKeys(change, past, keys);
  if (configuration) {
    for (const file of files) restoreConfiguration(change, file);
    for (const { name } of repositories) restoreRepository(change, past, name);
  }
  const locks = [...profiles.map((row) => row.lock ?? []), ...generations.map((row) => row.packages)];
  const needed = [...new Map(locks.flat().map((ref) => [ref.id, ref])).values()];
  await restoreCollected(change, needed);
  // All at once, so that a refusal names everything that is missing.
  usablePackages(state, needed);
  for (const { seq } of profiles) restoreProfile(change, seq);
  for (const ref of generations) await switchGeneration(change, findGeneration(state, ref));
  for (const { name } of newEnvironments) destroyEnvironment(change, name);
  for (const { name } of newProfiles) change.emit({ type: 'profile.deleted', data: { name } });
}

/** Brings back the collected packages that a snapshot still holds. */
async function restoreCollected(change: Change, refs: readonly PackageRef[]): Promise<void> {
  await restorePackages(
    change,
    refs.map(({ id }) => id).filter((id) => !change.state.packages.get(id)),
  );
}

/** Removals come first, since a name may have passed from one key to another. */
function restoreKeys(change: Change, past: State, keys: readonly KeyRecord[]): void {
  const emit = (draft: KeyDraft): void => {
    assertKeyChange(change.state, draft);
    change.emit(draft);
  };
  for (const { id } of keys.filter(isInTrustStore)) emit({ type: 'key.removed', data: { id } });
  const wanted = keys.flatMap(({ id }) => past.keys.get(id) ?? []).filter(isInTrustStore);
  for (const { id, name, public_key = '', purposes, status, until } of wanted) {
    emit({ type: 'key.added', data: { id, name, public_key, purposes } });
    if (status === 'deprecated') emit({ type: 'key.deprecated', data: { id, until } });
  }
}

function restoreRepository(change: Change, past: State, name: string): void {
  const row = getRepository(past, name);
  if (row && change.state.keys.get(row.key_id)?.status === 'trusted') {
    change.emit({ type: 'repo.added', data: { ...settingOf(row), key_id: row.key_id, blobs: { keys: row.keys } } });
    return;
  }
  if (row) change.context.reporter.warn(`the key of repository ${name} is not trusted now, so add it again by hand`);
  if (getRepository(change.state, name)) change.emit({ type: 'repo.removed', data: { name } });
}

function sourceOf(state: State, name: string): string | undefined {
  const row = getRepository(state, name);
  return row && canonicalJson([settingOf(row), row.key_id, row.keys]);
}

function contentOf(row: ProfileRow | undefined): string | undefined {
  return row && canonicalJson([row.packages, row.lock ?? null, row.resolved, row.settings ?? {}]);
}

function trustOf(key: KeyRecord | undefined): string | undefined {
  return key && isInTrustStore(key) ? [key.status, key.name, key.until, key.purposes].join() : undefined;
}
