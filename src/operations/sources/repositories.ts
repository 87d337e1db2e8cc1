// `repo add`, `repo list` and `repo remove`. The log alone says which repositories a store has.
import { nodeCrypto } from '../../crypto/node.js';
import { digestOf } from '../../crypto/primitives.js';
import type { RepositorySetting, Selection } from '../../events/catalogue/repositories.js';
import { activeRepositories, getRepository, settingOf } from '../../projections/repositories.js';
import type { RepositoryRow } from '../../projections/rows.js';
import type { State } from '../../projections/state.js';
import { isSame } from '../../rules/events/rule.js';
import { assertTransportAllowed, repositoryError } from '../../rules/repositories.js';
import { RepositorySource } from '../../sources/repository-source.js';
import type { Layout } from '../../store/layout.js';
import { readRepositoryKey } from '../../store/repository-keys.js';
import { readStore } from '../../store/store.js';
import { about } from '../../system/errors.js';
import type { KeyRecord } from '../../trust/key-record.js';
import { didYouMean } from '../../validation/suggest.js';
import type { Context } from '../context.js';
import { addStoreKey } from '../keys/store-keys.js';
import { mutate } from '../mutate.js';
import type { Change } from '../write-path/change.js';
import { recordingFailure, SourceSession } from './session.js';

export interface RepositoryRequest {
  setting: RepositorySetting;
  /** Upstream's public keys. */
  keys: Uint8Array;
  /** Its URL is Axiom's guess, so it is not added unless it answers. This says what to do then. */
  hintIfSilent?: string;
}

export type ListedRepository = Omit<RepositorySetting, 'selection'> &
  Selection & {
    /** The key that signs what is converted from there. */
    key: Pick<KeyRecord, 'id' | 'name' | 'status'> | null;
    /** The last release file that was accepted for each suite. */
    releases: RepositoryRow['latest'];
  };

export type ChangedRepository = ListedRepository & { changed: boolean };

/**
 * Adds all of the repositories or none, or replaces their settings. It reads their indexes first, so that a wrong
 * keyring shows at once. One that merely does not answer is added with a warning, since a host may be set up offline.
 */
export async function addRepositories(
  context: Context,
  requests: readonly RepositoryRequest[],
): Promise<ChangedRepository[]> {
  const { layout, reporter } = context;
  const changing = readStore(layout, ({ state }) => requests.filter((request) => !isSoAlready(layout, state, request)));
  const sources = changing.map((request) => new RepositorySource(layout, reporter, request));
  return SourceSession.run(context, sources, {}, async (session) => {
    await recordingFailure(context, session, () => {
      for (const { setting, hintIfSilent } of changing) {
        if (hintIfSilent !== undefined) session.assertAnswered(setting.name, hintIfSilent);
      }
      session.assertMayGoOn();
    });
    const { result } = await mutate(context, (change) => {
      const changed = requests.map((request) =>
        about(`repository ${request.setting.name}`, () => add(change, request)),
      );
      session.record(change);
      return requests.map(({ setting }, index) => ({
        ...describe(change.state, findRepository(change.state, setting.name)),
        changed: changed[index] === true,
      }));
    });
    return result;
  });
}

/** What was installed from there stays, and its key stays trusted, so that those packages still verify. */
export function removeRepository(change: Change, name: string): ChangedRepository {
  const { state } = change;
  const known = state.repositories.get(name);
  if (known?.removed) return { ...describe(state, known), changed: false };
  const row = findRepository(state, name);
  change.emit({ type: 'repo.removed', data: { name } });
  return { ...describe(state, row), changed: true };
}

export function listRepositories(layout: Layout): ListedRepository[] {
  return readStore(layout, ({ state }) => activeRepositories(state).map((row) => describe(state, row)));
}

function add(change: Change, request: RepositoryRequest): boolean {
  const { state, context } = change;
  const { setting, keys } = request;
  assertTransportAllowed(state, setting);
  if (isSoAlready(context.layout, state, request)) return false;
  const key_id =
    usableKeyOf(context.layout, state, setting.name) ??
    addStoreKey(change, `repo-${setting.name.slice(0, 80)}`, ['converting']).id;
  change.emit({ type: 'repo.added', data: { ...setting, key_id, blobs: { keys: change.addBlob(keys) } } });
  return true;
}

function isSoAlready(layout: Layout, state: State, { setting, keys }: RepositoryRequest): boolean {
  const row = getRepository(state, setting.name);
  const hasSettings = row?.keys === digestOf(nodeCrypto, keys) && isSame(settingOf(row), setting);
  return hasSettings && usableKeyOf(layout, state, setting.name) !== undefined;
}

/** A key that was revoked, retired or lost is replaced the next time that its repository is added. */
function usableKeyOf(layout: Layout, state: State, name: string): string | undefined {
  const id = state.repositories.get(name)?.key_id;
  return id !== undefined && state.keys.get(id)?.status === 'trusted' && readRepositoryKey(layout, id) ? id : undefined;
}

function findRepository(state: State, name: string): RepositoryRow {
  const row = getRepository(state, name);
  if (row) return row;
  const names = activeRepositories(state).map((each) => each.name);
  const hint = `${didYouMean(name, names)}\`axiom repo list\` shows the repositories.`;
  throw repositoryError('repository_not_found', `there is no repository ${name}`, hint);
}

function describe(state: State, row: RepositoryRow): ListedRepository {
  const { name, selection, ...setting } = settingOf(row);
  const key = state.keys.get(row.key_id);
  return {
    name,
    ...selection,
    ...setting,
    key: key ? { id: key.id, name: key.name, status: key.status } : null,
    releases: row.latest.filter(({ suite }) => selection.suites.includes(suite)),
  };
}
