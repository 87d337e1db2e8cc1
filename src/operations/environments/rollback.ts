// Going back is done by new events, in one commit.
import { auditError } from '../../audit/errors.js';
import { describeMoment, recall } from '../../audit/inquiry/recall.js';
import { withLogSource } from '../../audit/log/open-source.js';
import { assertVerified } from '../../audit/log/report.js';
import { nodeCrypto } from '../../crypto/node.js';
import { canonicalJson } from '../../events/canonical-json.js';
import type { PackageRef } from '../../events/catalogue/packages.js';
import { lock } from '../../events/catalogue/profiles.js';
import { describeEvent } from '../../events/catalogue.js';
import { subjectOf } from '../../events/subjects.js';
import { currentGenerations, findGeneration } from '../../projections/environments.js';
import type { ProfileRow } from '../../projections/rows.js';
import type { State } from '../../projections/state.js';
import { storeOf } from '../../projections/store.js';
import { isInTrustStore, policyOf } from '../../projections/trust.js';
import { assertKeyChange, type KeyDraft } from '../../rules/trust.js';
import { usablePackages } from '../../rules/usable-packages.js';
import { storeError } from '../../store/errors.js';
import type { KeyRecord } from '../../trust/key-record.js';
import { parseJson } from '../../validation/schema.js';
import type { When } from '../../validation/when.js';
import type { Context } from '../context.js';
import { restorePackages } from '../packages/restore.js';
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
    const { moments, report } = await recall(nodeCrypto, source, [when], { reporter });
    assertVerified(report);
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

export async function rollBackStore(change: Change, past: State, withKeys: boolean): Promise<void> {
  const { state, context } = change;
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
  if (canonicalJson(policyOf(past)) !== canonicalJson(policyOf(state)))
    context.reporter.note('The policy differs from that moment, and stays as it is. `axiom diff` shows how.');
  if ([profiles, newProfiles, generations, newEnvironments, keys].every(({ length }) => length === 0)) return;

  change.emit({ type: 'store.rolled_back', data: { to: storeOf(past).seq, keys: withKeys } });
  restoreKeys(change, past, keys);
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

function contentOf(row: ProfileRow | undefined): string | undefined {
  return row && canonicalJson([row.packages, row.lock ?? null, row.resolved]);
}

function trustOf(key: KeyRecord | undefined): string | undefined {
  return key && isInTrustStore(key) ? [key.status, key.name, key.until, key.purposes].join() : undefined;
}
