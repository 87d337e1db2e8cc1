// What may be believed of a repository. The writer asks before it records anything, and the verifier asks again.
import type { Admission } from '../events/catalogue/packages.js';
import type { AcceptedRelease, RepositorySetting, Selection } from '../events/catalogue/repositories.js';
import { indexesOf, isReleaseOf, parseRelease } from '../packages/debian/release.js';
import { parseCatalogueHashes } from '../packages/freebsd/catalogue.js';
import { getRelease, latestReleases } from '../projections/repositories.js';
import type { State } from '../projections/state.js';
import { policyOf } from '../projections/trust.js';
import { defineErrors, Exit } from '../system/errors.js';
import type { KeyRecord, Upstream } from '../trust/key-record.js';
import { abridge } from '../validation/text.js';
import { DAY_MS, formatTime } from '../validation/time.js';

export const repositoryError = defineErrors({
  no_sources: Exit.failed,
  repository_not_found: Exit.failed,
  repository_key_missing: Exit.failed,
  index_not_listed: Exit.failed,
  index_superseded: Exit.failed,
  upstream_unavailable: Exit.failed,
  sources_invalid: Exit.usage,
  http_not_allowed: Exit.usage,

  http_forbidden: Exit.security,
  repository_key_withdrawn: Exit.security,
  upstream_unsigned: Exit.security,
  upstream_unlisted: Exit.security,
  rebuild_mismatch: Exit.security,
  upstream_unrecorded: Exit.security,
  index_wrong_suite: Exit.security,
  index_expired: Exit.security,
  index_from_future: Exit.security,
  index_rolled_back: Exit.security,
  index_mismatch: Exit.security,
});

const ROLLBACK_HINT =
  'If the mirror is only behind, wait. To use an older archive on purpose, add it under another name.';

/** A suite's signed statement of which indexes it has, in the bytes that the repository sent. */
export interface ReleaseFile {
  suite: string;
  release: Uint8Array;
  /** It is absent where the signature is inside `release`. */
  signature?: Uint8Array;
}

/** What a release file says. `indexes` holds the digest of every form of every index that the repository selects. */
export type ReleaseFacts = Pick<AcceptedRelease, 'date' | 'valid_until' | 'ecosystem' | 'indexes'>;

/** Reads a release file, and throws unless it is that suite's. It checks no signature. */
export function factsOf(selection: Selection, { suite, release: bytes, signature }: ReleaseFile): ReleaseFacts {
  if (selection.type === 'pkg') return { indexes: [`sha256:${parseCatalogueHashes(bytes).sha256}`] };
  const release = parseRelease(bytes, signature !== undefined);
  // One key signs all of Debian's suites, so a server could otherwise answer for the security suite with another.
  if (!isReleaseOf(release, suite)) {
    const message = `it is the release file of ${abridge(release.names)}, and not of ${suite}`;
    throw repositoryError('index_wrong_suite', message, 'Check the suite. If it is right, use another mirror.');
  }
  return {
    date: release.date,
    ...(release.validUntil && { valid_until: release.validUntil }),
    ...(release.ecosystem && { ecosystem: release.ecosystem }),
    indexes: indexesOf(release, suite, selection).flatMap(({ forms }) => forms.map(({ sha256 }) => `sha256:${sha256}`)),
  };
}

/** Stops a server from hiding updates, whether by standing still or by going back. */
export function assertCurrent(
  state: State,
  repository: RepositorySetting,
  { suite, date, valid_until, blobs }: Pick<AcceptedRelease, 'suite' | 'date' | 'valid_until' | 'blobs'>,
  now: Date,
): void {
  if (valid_until !== undefined && now >= new Date(valid_until)) {
    const hint = "Use a mirror that is up to date, or correct this host's clock.";
    throw repositoryError('index_expired', `it expired at ${formatTime(valid_until)}`, hint);
  }
  const last = latestReleases(state, repository).find((each) => each.suite === suite);
  if (date === undefined) {
    // pkg signs no date, so only a catalogue that this store has seen replaced is known to be old.
    const earlier = getRelease(state, repository.name, suite, blobs.release);
    if (!earlier || !last || last.release === blobs.release) return;
    const message = `it was accepted in event ${earlier.seq}, and replaced by another in event ${last.seq}`;
    throw repositoryError('index_rolled_back', message, ROLLBACK_HINT);
  }
  // A day allows for a wrong time zone. A date far ahead would make every honest file after it look like a replay.
  if (Date.parse(date) > now.getTime() + DAY_MS) {
    const message = `it is dated ${formatTime(date)}, in the future`;
    throw repositoryError('index_from_future', message, "Check this host's clock.");
  }
  if (last?.date === undefined || Date.parse(date) >= Date.parse(last.date)) return;
  throw repositoryError(
    'index_rolled_back',
    `it is dated ${formatTime(date)}, before the one accepted in event ${last.seq} (${formatTime(last.date)})`,
    ROLLBACK_HINT,
  );
}

/** Plain HTTP shows the network what is installed, so it needs both the flag and the policy's leave. */
export function assertTransportAllowed(state: State, { url, allow_http }: RepositorySetting): void {
  if (allow_http && policyOf(state).repositories?.allow_http === false) {
    const hint = 'Add it with an https: URL and without --allow-http, or change `repositories` in policy.yaml.';
    throw repositoryError('http_forbidden', 'the policy forbids plain HTTP', hint);
  }
  if (allow_http || !/^http:/i.test(url)) return;
  throw repositoryError('http_not_allowed', `${url} is plain HTTP`, 'Use an https: URL, or add --allow-http.');
}

/** A repository's key vouches only for what was converted under a release file that this log holds. */
export function assertUpstreamRecorded(state: State, { signers, provenance }: Admission): void {
  const keyIds = [...signers, provenance?.signer].flatMap((signer) => [signer?.key_id, signer?.root?.key_id]);
  const repositories = state.repositories.values();
  for (const id of new Set(keyIds.filter((each) => each !== undefined))) {
    const name = repositories.find(({ key_ids }) => key_ids.includes(id))?.name;
    if (name === undefined && !isConvertingKey(state.keys.get(id))) continue;
    const upstream = provenance?.signer && provenance.upstream;
    if (upstream && upstream.repository === name && wasAccepted(state, upstream)) continue;
    throw repositoryError(
      'upstream_unrecorded',
      `key ${id} is a repository's, and the provenance names no index that was accepted from there`,
      'Install it from the repository. If it did not come from there, revoke that key.',
    );
  }
}

/** Whether the store made this key for a repository. */
export function isConvertingKey(key: Pick<KeyRecord, 'purposes'> | undefined): boolean {
  return key?.purposes?.join() === 'converting';
}

function wasAccepted(
  state: State,
  { type, repository, suite, release, index, ecosystem, fingerprints }: Upstream,
): boolean {
  const accepted = getRelease(state, repository, suite, release);
  if (accepted?.type !== type || accepted.ecosystem !== ecosystem) return false;
  return accepted.indexes.includes(index) && fingerprints.every((each) => accepted.fingerprints.includes(each));
}
