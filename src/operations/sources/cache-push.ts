import { resolve } from 'node:path';

import { packageLabel, type PackageRef } from '../../events/catalogue/packages.js';
import { comparePackages } from '../../projections/find-packages.js';
import type { PackageRow } from '../../projections/rows.js';
import type { State } from '../../projections/state.js';
import { type CacheIndex, INDEX_KIND, parseIndex } from '../../sources/cache/cache-index.js';
import { CacheFolder, type CacheTarget } from '../../sources/cache/folder.js';
import { type Entry, refOf } from '../../sources/entry.js';
import { cacheError } from '../../sources/errors.js';
import {
  isSignedWith,
  type Publisher,
  signDocument,
  type SignedDocument,
  splitDocument,
} from '../../sources/signed-document.js';
import type { Store } from '../../store/store.js';
import { about, inputError } from '../../system/errors.js';
import { inParallel } from '../../system/in-parallel.js';
import { standingOf } from '../../trust/standing.js';
import { abridge } from '../../validation/text.js';
import { isS3Url } from '../../validation/url.js';
import type { Context } from '../context.js';
import { archivePackages, type Selection, stagedArchive, withOutgoing } from './outgoing.js';

const UPLOADS_AT_ONCE = 4;

interface PushRequest extends Selection {
  /** A folder, or an S3 address. */
  directory: string;
  endpoint?: string;
  ca?: string;
  publisher: Publisher;
  expires: Date;
  /** List the selection alone, and drop whatever else the index has. */
  replace: boolean;
  prune: boolean;
}

export interface Pushed {
  directory: string;
  key_id: string;
  serial: number;
  expires: string;
  /** How many the index now lists. */
  packages: number;
  written: PackageRef[];
  written_bytes: number;
  pruned: number;
}

/** Only reads the store, so any user with a signing key may. */
export function pushToCache(context: Context, request: PushRequest): Promise<Pushed> {
  assertNotExpired(request, new Date());
  return withOutgoing(context, request, async (store, rows) => {
    const target = await openTarget(context, request);
    return push(context, store, target, rows, request).finally(() => target.close());
  });
}

async function openTarget({ reporter }: Context, { directory, endpoint, ca }: PushRequest): Promise<CacheTarget> {
  if (!isS3Url(directory)) return CacheFolder.open(resolve(directory), reporter);
  const [{ openBucket }, { CacheBucket }] = await Promise.all([
    import('../../net/bucket.js'),
    import('../../sources/cache/bucket.js'),
  ]);
  return CacheBucket.open(openBucket(directory, { endpoint, ca }));
}

async function push(
  context: Context,
  store: Store,
  target: CacheTarget,
  rows: PackageRow[],
  request: PushRequest,
): Promise<Pushed> {
  const previous = previousIndex(context, target, rows, request);
  const before = new Map(previous?.packages.map((entry) => [entry.id, entry]));
  const current = new Set<string>();
  for (const row of rows) if (await isCurrent(target, before.get(row.id), row)) current.add(row.id);
  const stale = rows.filter(({ id }) => !current.has(id));
  const written = await archivePackages(context, store, stale, target.incoming);
  await inParallel(written, UPLOADS_AT_ONCE, async (entry) =>
    target.addArchive(entry, stagedArchive(target.incoming, entry)),
  );

  const carried = [...before.values()].filter(({ id }) => current.has(id) || !request.replace);
  const listed = new Map([...carried, ...written].map((entry) => [entry.id, entry]));
  const packages = store.snapshot(() => fitToList(context, store.state, target, [...listed.values()]));
  const now = new Date();
  assertNotExpired(request, now);
  const index: CacheIndex = {
    format: 1,
    // From the clock, so that a cache that was restored from a backup, or made afresh, still moves forward.
    serial: Math.max((previous?.serial ?? 0) + 1, now.getTime()),
    created: now.toISOString(),
    expires: request.expires.toISOString(),
    packages: packages.sort((a, b) => comparePackages(refOf(a), refOf(b))),
  };
  await target.publish(signDocument(INDEX_KIND, index, request.publisher));
  return {
    directory: target.name,
    key_id: request.publisher.key.id,
    serial: index.serial,
    expires: index.expires,
    packages: packages.length,
    written: written.map(refOf),
    written_bytes: written.reduce((sum, { archive }) => sum + archive.size, 0),
    // A reader may still be working from the previous index.
    pruned: request.prune ? await target.prune([...packages, ...before.values()]) : 0,
  };
}

/** Asked again at the end: a long push must not replace a good index with one that no store accepts. */
function assertNotExpired({ expires }: PushRequest, now: Date): void {
  if (expires <= now) throw inputError('invalid_time', '--expires has already passed', 'Write it as "in 30 days".');
}

/** The folder may be on the web server. Signing what it says unchecked would make an intruder's edits our own. */
function previousIndex(
  { reporter }: Context,
  target: CacheTarget,
  rows: PackageRow[],
  { publisher: { key }, replace }: PushRequest,
): CacheIndex | undefined {
  const bytes = target.readIndex();
  if (!bytes) return undefined;
  const document = splitDocument(INDEX_KIND, bytes);
  if (document && isSignedWith(document, key.publicKey)) return about(target.indexPath, () => parseIndex(document));

  const problem = `${target.indexPath} is not an index that key ${key.id} signed`;
  const selected = new Set(rows.map(({ id }) => id));
  if (!replace && !claimedIds(document)?.every((id) => selected.has(id))) {
    const hint = 'Use its key, or add --replace to start a new index that lists only what you push.';
    throw cacheError('index_wrong_key', `${problem}, so its other packages cannot be kept`, hint);
  }
  reporter.warn(`${problem}; starting a new one`);
  return undefined;
}

/** Good for telling whether anything would be lost, and for nothing else. */
function claimedIds(document: SignedDocument | undefined): string[] | undefined {
  try {
    return document && parseIndex(document).packages.map(({ id }) => id);
  } catch {
    return undefined;
  }
}

async function isCurrent(target: CacheTarget, entry: Entry | undefined, { blobs }: PackageRow): Promise<boolean> {
  if (!entry || entry.signatures !== blobs.signatures || entry.provenance !== blobs.provenance) return false;
  return target.isIntact(entry);
}

/** Also for what an earlier push listed, and gc has since collected. */
function fitToList({ reporter }: Context, { keys, packages }: State, target: CacheTarget, entries: Entry[]): Entry[] {
  const keep = (list: Entry[], why: string, isFit: (entry: Entry) => boolean): Entry[] => {
    const unfit = new Set(list.filter((entry) => !isFit(entry)));
    const labels = [...unfit].map((entry) => packageLabel(refOf(entry)));
    if (unfit.size > 0) reporter.warn(`dropped from the index, as ${why}: ${abridge(labels)}`);
    return list.filter((entry) => !unfit.has(entry));
  };
  const isUsable = ({ id, signers }: Entry): boolean =>
    standingOf({ signers, quorums: packages.get(id)?.quorums ?? [], unsigned: false }, keys).usable;
  return keep(keep(entries, 'revoked', isUsable), 'its archive is gone', (entry) => target.hasArchive(entry));
}
