// A repository as a source. Upstream signs a release file, which gives the hash of each index, which gives the hash of
// each archive. The store converts an archive, and signs the result with the repository's own key and with provenance
// that names those three hashes.
import { hostname } from 'node:os';

import { nodeCrypto } from '../crypto/node.js';
import { digestOf } from '../crypto/primitives.js';
import type { AcceptedRelease, RepositorySetting } from '../events/catalogue/repositories.js';
import { namesOf } from '../packages/constraint.js';
import { parseMetadata } from '../packages/metadata.js';
import { matchesSearch } from '../packages/search.js';
import type { PackageDocuments } from '../packages/statement.js';
import { getRepository, latestReleases } from '../projections/repositories.js';
import type { State } from '../projections/state.js';
import { isInTrustStore } from '../projections/trust.js';
import { isSame } from '../rules/events/rule.js';
import {
  assertCurrent,
  assertTransportAllowed,
  factsOf,
  type ReleaseFile,
  repositoryError,
} from '../rules/repositories.js';
import type { Layout } from '../store/layout.js';
import { readRepositoryKey } from '../store/repository-keys.js';
import { signStaged } from '../store/sign-staged.js';
import { readStore } from '../store/store.js';
import { about, aboutAsync, AxiomError } from '../system/errors.js';
import type { Measured } from '../system/hashed-file.js';
import type { Reporter } from '../system/reporter.js';
import type { Upstream } from '../trust/key-record.js';
import type { SigningKey } from '../trust/signing-key.js';
import { standingOf } from '../trust/standing.js';
import { cacheError } from './errors.js';
import { isSourceOf, type Listed, type PackageList } from './package-list.js';
import { Remote } from './remote.js';
import type { SuiteLists } from './repository-type.js';
import { REPOSITORY_TYPES } from './repository-types.js';
import type { Evidence, Offer, Source, SourceIndex } from './source.js';

/** Priorities are whole numbers, so this ranks a suite below its equals and above all that is lower. */
const LAST_RESORT = -0.5;

export interface Repository {
  setting: RepositorySetting;
  /** Upstream's public keys. */
  keys: Uint8Array;
  /** This store's key for the repository. One that is only being added has none yet. */
  keyId?: string;
}

interface Suite extends SuiteLists {
  file: ReleaseFile;
  accepted: AcceptedRelease;
}

export class RepositorySource implements Source {
  readonly kind = 'repository';
  readonly name: string;
  readonly priority: number;
  readonly remote: Remote;
  private readonly offers = new Map<Listed, Offer>();
  private signingKey?: SigningKey;

  constructor(
    private readonly layout: Layout,
    private readonly reporter: Reporter,
    private readonly repository: Repository,
  ) {
    ({ name: this.name, priority: this.priority } = repository.setting);
    this.remote = new Remote(repository.setting);
  }

  async readIndex(): Promise<SourceIndex> {
    const { setting } = this.repository;
    readStore(this.layout, ({ state }) => this.assertUsable(state));
    const suites: Suite[] = [];
    // In turn, so that a repository with many suites does not decompress them all at once.
    for (const suite of setting.selection.suites) suites.push(await this.readSuite(suite));

    const offersAmong = (state: State, pick: (list: PackageList) => Listed[]): Offer[] =>
      suites.flatMap((suite) =>
        suite.lists.flatMap((list) => pick(list).map((listed) => this.offerOf(state, suite, list, listed))),
      );
    return {
      offersFor: (name, state) =>
        offersAmong(state, (list) => list.find(name).filter(({ metadata }) => namesOf(metadata).includes(name))),
      names: () => suites.flatMap(({ lists }) => lists.flatMap((list) => list.names())),
      search: (text, state) =>
        offersAmong(state, (list) => list.mentioning(text).filter(({ metadata }) => matchesSearch(metadata, text))),
      evidence: (state) => suites.flatMap((suite) => (this.isNews(state, suite) ? evidenceOf(suite) : [])),
      confirm: (state, now) => {
        this.assertUsable(state);
        if (suites.every((suite) => this.stillHolds(state, suite, now))) return;
        const message = 'its settings or its release file changed during the download';
        throw repositoryError('index_superseded', message, 'Run the command again.');
      },
      keep: () => suites.forEach(({ lists }) => lists.forEach((list) => list.keep(this.layout))),
    };
  }

  refusalEvent: Source['refusalEvent'] = (refusal) => ({
    type: 'repo.refused',
    data: { name: this.name, url: this.remote.url, ...refusal },
  });

  private assertUsable(state: State): void {
    const { setting, keyId } = this.repository;
    assertTransportAllowed(state, setting);
    const key = keyId === undefined ? undefined : state.keys.get(keyId);
    if (!key || isInTrustStore(key)) return;
    const hint = 'Add the repository again, which makes a new key, or remove it with `axiom repo remove`.';
    throw repositoryError('repository_key_withdrawn', `its key ${key.id} is ${key.status}`, hint);
  }

  private async readSuite(suite: string): Promise<Suite> {
    const { layout, reporter, remote, name } = this;
    const { setting, keys } = this.repository;
    const type = REPOSITORY_TYPES[setting.selection.type];
    const file = await type.fetchRelease(remote, suite);
    const now = new Date();
    const fingerprints = await aboutAsync(file.url.href, () => type.verifyRelease(file, keys, now));
    const blobs = {
      release: digestOf(nodeCrypto, file.release),
      ...(file.signature && { signature: digestOf(nodeCrypto, file.signature) }),
    };
    const facts = about(file.url.href, () => {
      const found = factsOf(setting.selection, file);
      readStore(layout, ({ state }) => assertCurrent(state, setting, { suite, ...found, blobs }, now));
      return found;
    });
    const read = await type.readLists(file, setting.selection, { remote, layout, reporter });
    const indexes = read.lists.map(({ digest }) => digest);
    return { ...read, file, accepted: { name, suite, fingerprints, ...facts, indexes, blobs } };
  }

  /** Another command may have changed the repository, or accepted a later file, since this one was read. */
  private stillHolds(state: State, { accepted }: Suite, now: Date): boolean {
    const { setting, keys } = this.repository;
    const row = getRepository(state, this.name);
    if (!row || row.keys !== digestOf(nodeCrypto, keys) || !isSame(row.selection, setting.selection)) return false;
    try {
      assertCurrent(state, setting, accepted, now);
      return true;
    } catch (error) {
      if (error instanceof AxiomError) return false;
      throw error;
    }
  }

  private isNews(state: State, suite: Suite): boolean {
    const { suite: name, blobs, fingerprints, indexes } = suite.accepted;
    const last = latestReleases(state, this.repository.setting).find((each) => each.suite === name);
    const isKnown =
      last?.release === blobs.release && isSame([last.fingerprints, last.indexes], [fingerprints, indexes]);
    return !isKnown && this.stillHolds(state, suite, new Date());
  }

  private offerOf(state: State, suite: Suite, list: PackageList, listed: Listed): Offer {
    const known = this.offers.get(listed);
    if (known) return known;
    const { metadata, archive } = listed;
    const { suite: suiteName, fingerprints, ecosystem, blobs } = suite.accepted;
    const upstream = (received: Measured): Upstream => ({
      type: this.repository.setting.selection.type,
      repository: this.name,
      suite: suiteName,
      ...(ecosystem !== undefined && { ecosystem }),
      fingerprints,
      release: blobs.release,
      index: list.digest,
      path: archive.path,
      archive: `sha256:${received.sha256}`,
      ...(archive.sum !== undefined && { sum: archive.sum }),
    });
    const url = this.remote.urlOfFile(archive.path);
    const offer: Offer = {
      source: this,
      priority: this.priority + (suite.isLastResort ? LAST_RESORT : 0),
      id:
        storedConversionOf(state, listed) ??
        (archive.sum === undefined ? archive.sha256 : nodeCrypto.sha256Hex(archive.sum)),
      metadata,
      archive: { ...archive, url },
      accept: (staged, received) => {
        assertIsListed(listed, staged.documents);
        return signStaged(staged, this.openKey(), provenanceOf(url, upstream(received)));
      },
    };
    this.offers.set(listed, offer);
    return offer;
  }

  private openKey(): SigningKey {
    const { keyId = '' } = this.repository;
    this.signingKey ??= readRepositoryKey(this.layout, keyId);
    if (this.signingKey) return this.signingKey;
    const message = `the private half of key ${keyId} is missing, damaged or open to other users`;
    throw repositoryError('repository_key_missing', message, 'Add the repository again, which makes a new key.');
  }
}

function evidenceOf({ accepted, file: { release, signature } }: Suite): Evidence {
  return {
    draft: { type: 'repo.index_accepted', data: accepted },
    blobs: signature ? [release, signature] : [release],
  };
}

/** The id of the stored package that was converted from this archive. One on a revoked key has to be signed anew. */
function storedConversionOf(state: State, listed: Listed): string | undefined {
  const { metadata } = listed;
  return state.package_names.get(metadata.name)?.find((id) => {
    const row = state.packages.get(id);
    if (!row?.provenance?.signer || !isSourceOf(listed, row.provenance.upstream)) return false;
    return row.name === metadata.name && row.version === metadata.version && standingOf(row, state.keys).usable;
  });
}

/** The resolver chose by what the index says, so an archive that says otherwise is not what was chosen. */
export function assertIsListed({ metadata: listed }: Listed, documents: PackageDocuments): void {
  const found = parseMetadata(documents);
  const label = ({ name, version, platform }: Listed['metadata']): string => `${name} ${version} (${platform})`;
  if (label(found) === label(listed) && !documents.signatures && !documents.provenance) return;
  const message = `it holds ${label(found)}, which is not as listed: ${label(listed)}`;
  throw cacheError('package_substituted', message, "Tell the repository's publisher.");
}

function provenanceOf(url: URL, upstream: Upstream): object {
  const now = new Date().toISOString();
  return {
    format_version: '1.0',
    builder: { name: 'axiom', host: hostname() },
    source: { url: url.href, sha256: upstream.archive.slice('sha256:'.length), fetched_at: now },
    build: { completed_at: now },
    converted_from: upstream,
  };
}
