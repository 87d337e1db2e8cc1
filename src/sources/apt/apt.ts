// An apt repository, as Debian's DebianRepository/Format describes it:
//
//   dists/SUITE/InRelease                                 or Release and Release.gpg
//   dists/SUITE/COMPONENT/binary-ARCH/Packages.xz         also by-hash/SHA256/HEX beside it
//   pool/…/NAME_VERSION_ARCH.deb                          wherever a stanza's Filename says
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { readArchiveFile } from '../../archive/compression.js';
import { nodeCrypto } from '../../crypto/node.js';
import { verifySignatures } from '../../crypto/openpgp.js';
import type { Selection } from '../../events/catalogue/repositories.js';
import { ESSENTIAL } from '../../packages/constraint.js';
import { parseStanza } from '../../packages/debian/control.js';
import { metadataOf } from '../../packages/debian/metadata.js';
import {
  indexesOf,
  type ListedFile,
  parseRelease,
  type Release,
  signedPartsOf,
  suiteFolder,
} from '../../packages/debian/release.js';
import { type ReleaseFile, repositoryError } from '../../rules/repositories.js';
import { aboutAsync, AxiomError, errorCode } from '../../system/errors.js';
import { whileInterruptible } from '../../system/interrupt.js';
import { formatSize, GiB, MiB } from '../../system/sizes.js';
import { abridge } from '../../validation/text.js';
import { MAX_ARCHIVE_BYTES } from '../entry.js';
import { cacheError } from '../errors.js';
import { type Listed, PackageList, pathBelowRepository, type RecordFormat, separatedBy } from '../package-list.js';
import type { Remote } from '../remote.js';
import type { ListAccess, RepositoryType, SuiteLists } from '../repository-type.js';
import { keyringFingerprints } from './openpgp.js';

/** Ubuntu's is the largest known, at 270 kB. */
const MAX_RELEASE_BYTES = 4 * MiB;
const MAX_INDEX_BYTES = GiB;

export const apt: RepositoryType = {
  fingerprintsOf: keyringFingerprints,
  fetchRelease,
  verifyRelease: (file, keys, now) => verifySignatures(...signedPartsOf(file), keys, now),
  readLists,
};

const stanzas: RecordFormat = { framing: separatedBy('\n\n'), namesIn, read: readStanza };

async function fetchRelease(remote: Remote, suite: string): Promise<ReleaseFile & { url: URL }> {
  const pathOf = (name: string): string => `${suiteFolder(suite)}${name}`;
  const read = (name: string): Promise<Uint8Array> => remote.read(pathOf(name), MAX_RELEASE_BYTES);
  try {
    return { suite, url: remote.urlOf(pathOf('InRelease')), release: await read('InRelease') };
  } catch (error) {
    if (!isNotFound(error)) throw error;
    const url = remote.urlOf(pathOf('Release'));
    const release = await read('Release').catch((other: unknown) => {
      throw isNotFound(other) ? error : other;
    });
    const signature = await read('Release.gpg').catch((other: unknown) => {
      const hint = 'Axiom uses only signed repositories. Ask its publisher to sign it.';
      throw isNotFound(other) ? repositoryError('upstream_unsigned', `${url.href}: it is not signed`, hint) : other;
    });
    return { suite, url, release, signature };
  }
}

async function readLists(file: ReleaseFile, selection: Selection, access: ListAccess): Promise<SuiteLists> {
  if (selection.type !== 'apt') throw new TypeError(`${selection.type} is not apt`);
  const release = parseRelease(file.release, file.signature !== undefined);
  const lists: PackageList[] = [];
  for (const { folder, forms } of indexesOf(release, file.suite, selection)) {
    if (forms.length === 0) throw notListed(release, file.suite, folder);
    const plain = forms.find(({ path }) => path === `${folder}Packages`);
    lists.push(keptList(forms, plain, access) ?? (await downloadList(release, file.suite, forms, plain, access)));
  }
  return { lists, isLastResort: release.isNotAutomatic };
}

function keptList(forms: ListedFile[], plain: ListedFile | undefined, { layout }: ListAccess): PackageList | undefined {
  if (!layout || !plain) return undefined;
  for (const { sha256 } of forms) {
    const kept = PackageList.readKept(layout, `sha256:${sha256}`, stanzas, plain);
    if (kept) return kept;
  }
  return undefined;
}

/** A release lists forms that its mirrors do not carry, so each is tried in turn. */
function downloadList(
  release: Release,
  suite: string,
  forms: ListedFile[],
  plain: ListedFile | undefined,
  { remote, reporter }: ListAccess,
): Promise<PackageList> {
  // A file under its hash stays right while a mirror is being updated.
  const attempts = forms.flatMap((form) =>
    [...(release.hasFilesByHash ? [form.path.replace(/[^/]+$/, `by-hash/SHA256/${form.sha256}`)] : []), form.path].map(
      (path) => ({ ...form, url: remote.urlOfFile(`${suiteFolder(suite)}${path}`), isByHash: path !== form.path }),
    ),
  );
  return whileInterruptible(async () => {
    const folder = mkdtempSync(join(tmpdir(), 'axiom-index-'));
    const progress = reporter.progress(`Reading the index of ${suite}`, 'bytes');
    let missing: unknown;
    try {
      for (const form of attempts) {
        const path = join(folder, 'index');
        try {
          await remote.download(form, path, (received) => progress.update(received, form.size));
        } catch (error) {
          if (!isNotFound(error)) throw asIndexFailure(error);
          if (!form.isByHash) missing ??= error;
          continue;
        }
        const text = await aboutAsync(form.url.href, () => decompress(path, plain));
        return PackageList.parse(`sha256:${form.sha256}`, stanzas, text, plain !== undefined);
      }
      throw missing;
    } finally {
      progress.finish();
      rmSync(folder, { recursive: true, force: true });
    }
  });
}

async function decompress(path: string, plain: ListedFile | undefined): Promise<Buffer> {
  // With the size known, the text is in memory once and not twice.
  const whole = plain && plain.size <= MAX_INDEX_BYTES ? Buffer.allocUnsafe(plain.size) : undefined;
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of readArchiveFile(path)) {
    if (size + chunk.length > MAX_INDEX_BYTES) {
      throw cacheError('index_too_large', `it unpacks to over ${formatSize(MAX_INDEX_BYTES)}`, 'Tell its publisher.');
    }
    if (!whole) chunks.push(chunk);
    else if (size < whole.length) chunk.copy(whole, size);
    size += chunk.length;
  }
  const text = whole ?? Buffer.concat(chunks);
  if (!plain || (size === plain.size && nodeCrypto.sha256Hex(text) === plain.sha256)) return text;
  throw repositoryError('index_mismatch', 'unpacked, it does not have the hash that was signed', 'Tell its publisher.');
}

function asIndexFailure(error: unknown): unknown {
  if (!(error instanceof AxiomError) || !['archive_mismatch', 'archive_oversized'].includes(error.code)) return error;
  return repositoryError(
    'index_mismatch',
    error.message,
    'If the mirror is being updated, wait. Otherwise use another.',
  );
}

function notListed({ files }: Release, suite: string, folder: string): AxiomError {
  const listed = [...files.keys()].flatMap(
    (path) => /^([^/]+)\/binary-([^/]+)\/Packages/.exec(path)?.slice(1, 3).join(' ') ?? [],
  );
  const column = (at: number): string => abridge([...new Set(listed.map((each) => each.split(' ')[at] ?? ''))], 12);
  const has = listed.length > 0 ? `It has the components ${column(0)}, for ${column(1)}. ` : '';
  return repositoryError('index_not_listed', `${suite} has no ${folder}Packages`, `${has}Add the repository again.`);
}

function namesIn(stanza: string): string[] {
  const names: string[] = [];
  for (const [, field = '', value = ''] of stanza.matchAll(
    /(?:^|\n)(package|provides|essential):(.*(?:\n[ \t].*)*)/gi,
  )) {
    if (field.toLowerCase() === 'essential') names.push(ESSENTIAL);
    else names.push(...value.split(',').flatMap((relation) => /[^\s(:]+/.exec(relation)?.[0] ?? []));
  }
  return names;
}

function readStanza(text: string): Listed | undefined {
  try {
    const stanza = parseStanza(text);
    const path = pathBelowRepository(stanza.get('filename') ?? '');
    const sha256 = stanza.get('sha256')?.toLowerCase() ?? '';
    const size = Number(/^\d+$/.exec(stanza.get('size') ?? '')?.[0]);
    if (path === undefined || !/^[0-9a-f]{64}$/.test(sha256) || !(size <= MAX_ARCHIVE_BYTES)) return undefined;
    return { metadata: metadataOf(stanza), archive: { path, size, sha256 } };
  } catch (error) {
    if (error instanceof AxiomError) return undefined;
    throw error;
  }
}

function isNotFound(error: unknown): boolean {
  return errorCode(error) === 'http_not_found';
}
