import type { Handlers, TypesOf } from '../events/catalogue.js';
import type { repositoryEvents, RepositorySetting } from '../events/catalogue/repositories.js';
import type { ReleaseRow, RepositoryRow } from './rows.js';
import type { Projecting, State } from './state.js';

export const repositoryProjection: Handlers<Projecting, void, TypesOf<typeof repositoryEvents>> = {
  'repo.added': ({ data: { blobs, ...setting }, seq }, { state }) => {
    const before = state.repositories.get(setting.name);
    state.repositories.put(setting.name, {
      ...setting,
      keys: blobs.keys,
      key_ids: union(before?.key_ids, [setting.key_id]),
      latest: latestReleases(state, setting),
      removed: false,
      seq,
    });
  },
  'repo.removed': ({ data: { name }, seq }, { state }) => {
    const row = state.repositories.get(name);
    if (row) state.repositories.put(name, { ...row, removed: true, seq });
  },
  'repo.index_accepted': ({ data: { name, blobs, ...release }, seq }, { state }) => {
    const row = state.repositories.get(name);
    if (!row) return;
    const { suite, fingerprints, indexes, ecosystem } = release;
    const latest = [...row.latest.filter((each) => each.suite !== suite), { ...release, ...blobs, seq }];
    state.repositories.put(name, { ...row, latest });
    const key = releaseKey(name, suite, blobs.release);
    const before = state.releases.get(key);
    state.releases.put(key, {
      fingerprints: union(before?.fingerprints, fingerprints),
      indexes: union(before?.indexes, indexes),
      ...(ecosystem !== undefined && { ecosystem }),
      type: row.selection.type,
      seq,
    });
  },
  'repo.refused': null,
};

/** Highest priority first, then by name. */
export function activeRepositories(state: State): RepositoryRow[] {
  return state.repositories
    .values()
    .filter(({ removed }) => !removed)
    .sort((a, b) => b.priority - a.priority);
}

export function getRepository(state: State, name: string): RepositoryRow | undefined {
  const row = state.repositories.get(name);
  return row?.removed ? undefined : row;
}

export function settingOf(row: RepositoryRow): RepositorySetting {
  const { name, url, selection, priority, allow_http, ca, timeout, fingerprints } = row;
  const optional = { ...(ca !== undefined && { ca }), ...(timeout !== undefined && { timeout }) };
  return { name, url, selection, priority, allow_http, ...optional, fingerprints };
}

/**
 * The last release file that was accepted for each suite. Neither a change of mirror, nor removing a repository and
 * adding it again, lets an older one back in. Only a name that is free and is given to another URL starts afresh.
 */
export function latestReleases(state: State, { name, url }: { name: string; url: string }): RepositoryRow['latest'] {
  const row = state.repositories.get(name);
  return row && (!row.removed || row.url === url) ? row.latest : [];
}

/** Any release file that was ever accepted, by its digest. */
export function getRelease(state: State, name: string, suite: string, release: string): ReleaseRow | undefined {
  return state.releases.get(releaseKey(name, suite, release));
}

function releaseKey(name: string, suite: string, release: string): string {
  return `${name} ${suite} ${release}`;
}

function union(before: readonly string[] | undefined, added: readonly string[]): string[] {
  return [...new Set([...(before ?? []), ...added])];
}
