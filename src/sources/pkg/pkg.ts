// A pkg repository, as pkg-repository(5) describes it:
//
//   data.pkg            a tar of the catalogue `data` and its signature
//   packagesite.pkg     the same for `packagesite.yaml`, which is all that a repository from before pkg 1.21 has
//   All/NAME.pkg        wherever a record's repopath says
//
// Its one suite is the ABI. meta.conf is not signed, and is not read.
import { createHash } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { collect } from '../../archive/byte-reader.js';
import { type Chunks, readArchiveFile } from '../../archive/compression.js';
import { readTar } from '../../archive/tar-reader.js';
import { nodeCrypto } from '../../crypto/node.js';
import {
  formatSignatures,
  isSignatureMember,
  pkgFingerprints,
  signsBlake2b,
  verifyCatalogue,
} from '../../crypto/pkg-signatures.js';
import { formatCatalogueHashes, parseCatalogueHashes } from '../../packages/freebsd/catalogue.js';
import { type ReleaseFile, repositoryError } from '../../rules/repositories.js';
import { equalBytes } from '../../system/bytes.js';
import { aboutAsync, AxiomError, errorCode, Exit } from '../../system/errors.js';
import { whileInterruptible } from '../../system/interrupt.js';
import { formatSize, GiB, KiB, MiB } from '../../system/sizes.js';
import { cacheError } from '../errors.js';
import { PackageList } from '../package-list.js';
import type { Remote } from '../remote.js';
import type { ListAccess, RepositoryType, SuiteLists } from '../repository-type.js';
import { recordFormat } from './records.js';

const ARCHIVES = [
  { path: 'data.pkg', member: 'data' },
  { path: 'packagesite.pkg', member: 'packagesite.yaml' },
  { path: 'packagesite.txz', member: 'packagesite.yaml' },
];
/** FreeBSD's own is about 10 MB, and 50 MB unpacked. */
const MAX_DOWNLOAD_BYTES = 256 * MiB;
const MAX_CATALOGUE_BYTES = GiB;
const MAX_MEMBERS = 32;
const MAX_SIGNATURE_BYTES = 64 * KiB;

interface Catalogue {
  member: string;
  text: Buffer;
}

/** The catalogue comes in one download with its signature. It waits here for that signature to be checked. */
const downloaded = new WeakMap<Uint8Array, Catalogue>();

export const pkg: RepositoryType = {
  fingerprintsOf: (keys) => Promise.resolve(keys).then(pkgFingerprints),
  fetchRelease,
  verifyRelease: (file, keys) =>
    Promise.resolve(file).then(({ release, signature = new Uint8Array() }) =>
      verifyCatalogue(parseCatalogueHashes(release), signature, keys),
    ),
  readLists: (file, _, access) => readLists(file, access),
};

function fetchRelease(remote: Remote, suite: string): Promise<ReleaseFile & { url: URL }> {
  return whileInterruptible(async () => {
    const folder = mkdtempSync(join(tmpdir(), 'axiom-index-'));
    const copy = join(folder, 'catalogue');
    let missing: unknown;
    try {
      for (const { path, member } of ARCHIVES) {
        try {
          await remote.save(path, copy, MAX_DOWNLOAD_BYTES);
        } catch (error) {
          if (errorCode(error) !== 'http_not_found') throw error;
          missing ??= error;
          continue;
        }
        const url = remote.urlOf(path);
        const { text, signatures } = await aboutAsync(url.href, () => unpack(copy, member).catch(asRefusal));
        const blake2b = signsBlake2b(signatures) ? createHash('blake2b512').update(text).digest('hex') : undefined;
        const release = formatCatalogueHashes({ sha256: nodeCrypto.sha256Hex(text), blake2b });
        downloaded.set(release, { member, text });
        return { suite, url, release, signature: formatSignatures(signatures) };
      }
      throw missing;
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  });
}

async function readLists({ release, suite }: ReleaseFile, { remote, layout }: ListAccess): Promise<SuiteLists> {
  // An auditor has the release file from a log, and has to ask a mirror for its catalogue.
  const current = downloaded.has(release) ? release : (await fetchRelease(remote, suite)).release;
  const catalogue = downloaded.get(current);
  downloaded.delete(current);
  if (!catalogue || !equalBytes(current, release)) {
    const hint = 'Use a mirror that keeps old catalogues.';
    throw repositoryError('index_mismatch', 'its catalogue is not the one that was signed', hint);
  }
  const { member, text } = catalogue;
  const { sha256 } = parseCatalogueHashes(release);
  const list = PackageList.withKeptTable(layout, `sha256:${sha256}`, recordFormat(member, suite), text);
  assertHasAbi(list, text, suite);
  return { lists: [list], isLastResort: false };
}

function assertHasAbi(list: PackageList, text: Buffer, abi: string): void {
  const names = list.names();
  if (names.length === 0 || names.some((name) => list.find(name).length > 0)) return;
  const start = text.indexOf('"abi"');
  const found = /^"abi":\s*"([\w:*.]+)"/.exec(text.toString('latin1', Math.max(start, 0), start + 100))?.[1];
  const message = `it has no package for ${abi}${found ? `, and its first is for ${found}` : ''}`;
  throw repositoryError(
    'index_wrong_suite',
    message,
    'Check --abi and the URL. If they are right, use another mirror.',
  );
}

/** Nothing is known of the archive yet, so it is read into memory within limits, and no name in it is used as a path. */
async function unpack(path: string, wanted: string): Promise<{ text: Buffer; signatures: Map<string, Buffer> }> {
  const signatures = new Map<string, Buffer>();
  let text: Buffer | undefined;
  let count = 0;
  for await (const member of readTar(readArchiveFile(path))) {
    if (++count > MAX_MEMBERS) throw malformed(`it has over ${MAX_MEMBERS} members`);
    if (member.type !== 'file') continue;
    const { name, size, content } = member;
    if (name === wanted ? text : signatures.has(name)) throw malformed('it has a member twice');
    if (name === wanted) text = await readWhole(content, size);
    else if (size > MAX_SIGNATURE_BYTES) throw malformed(`it has another member of ${formatSize(size)}`);
    else if (isSignatureMember(name)) signatures.set(name, await collect(content));
  }
  if (!text) throw malformed(`it has no ${wanted}`);
  return { text, signatures };
}

/** With the size known, the text is in memory once and not twice. */
async function readWhole(content: Chunks, size: number): Promise<Buffer> {
  if (size > MAX_CATALOGUE_BYTES)
    throw cacheError('index_too_large', `it unpacks to over ${formatSize(MAX_CATALOGUE_BYTES)}`, 'Tell its publisher.');
  const whole = Buffer.alloc(size);
  let filled = 0;
  for await (const chunk of content) filled += chunk.copy(whole, filled);
  return whole;
}

/** A catalogue that was changed in its compressed bytes is refused like one that was changed inside. */
function asRefusal(error: unknown): never {
  throw error instanceof AxiomError && error.exit === Exit.usage ? malformed(error.message) : error;
}

function malformed(why: string): AxiomError {
  const hint = 'If the mirror is being updated, wait. Otherwise use another.';
  return repositoryError('index_mismatch', `it is not a signed catalogue: ${why}`, hint);
}
