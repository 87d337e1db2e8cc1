// Fetched feeds are kept outside every store, because reading commands write nothing to one. A request names the feed
// and the copy that is kept, and nothing about any package.
import { hash } from 'node:crypto';
import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { isAbsolute, join } from 'node:path';

import * as z from 'zod';

import { getFileIfChanged } from '../../net/client.js';
import { replaceFile, statOf } from '../../store/durable.js';
import { currentUid, exposureOf } from '../../store/ownership.js';
import { AxiomError, toAxiomError } from '../../system/errors.js';
import { readInputFile } from '../../system/files.js';
import { inHome, isBorrowedHome } from '../../system/home.js';
import type { Reporter } from '../../system/reporter.js';
import { parseJson, sha256Hex, timestamp } from '../../validation/schema.js';
import { DAY_MS, formatTime } from '../../validation/time.js';
import { publicUrl } from '../../validation/url.js';
import { advisoryError } from './advisory.js';
import { sha256OfFile, MAX_FEED_BYTES } from './feed.js';

const keptFeed = z.object({
  sha256: sha256Hex,
  /** When the server last said that this copy is current. */
  checked: timestamp,
  validators: z.object({ etag: z.string().optional(), lastModified: z.string().optional() }),
});
type KeptFeed = z.infer<typeof keptFeed>;

export interface FetchOptions {
  reporter: Reporter;
  now: Date;
  ca?: string;
  /** `daily` is for work that must not wait on a server: it asks once a day, and falls back on the copy that is kept. */
  refresh: 'always' | 'daily' | 'never';
}

/** Root's copies are never in a home, since under `sudo -E` the environment is another user's. */
export function feedCacheFolder(): string | undefined {
  const { AXIOM_CACHE_DIR: chosen, XDG_CACHE_HOME: personal = '' } = process.env;
  if (chosen && !isBorrowedHome()) return join(chosen, 'feeds');
  if (currentUid() === 0) return '/var/cache/axiom/feeds';
  return isAbsolute(personal) ? join(personal, 'axiom', 'feeds') : inHome('.cache', 'axiom', 'feeds');
}

/** Gives `read` a current copy of the feed. A new copy replaces the one that is kept only if `read` accepts it. */
export async function withFetchedFeed<Result>(
  url: URL,
  options: FetchOptions,
  read: (path: string, checked: string) => Promise<Result>,
): Promise<Result> {
  const { reporter, now, refresh } = options;
  const folder = refresh === 'never' && !statOf(feedCacheFolder() ?? '') ? undefined : usableFolder(reporter);
  const path = folder && join(folder, hash('sha256', url.href));
  const kept = path === undefined ? undefined : await keptCopy(path);
  const isRecent = kept && Math.abs(now.getTime() - Date.parse(kept.checked)) < DAY_MS;
  if (path && kept && (refresh === 'never' || (refresh === 'daily' && isRecent))) return read(path, kept.checked);
  if (refresh === 'never')
    throw advisoryError(
      'feed_not_kept',
      `no copy of ${publicUrl(url)} is kept`,
      'Run `axiom advisories` once without --offline.',
    );

  const staging = mkdtempSync(join(folder ?? tmpdir(), '.axiom-feed-'));
  try {
    const download = join(staging, 'feed');
    let fetched;
    try {
      fetched = await fetchIfChanged(url, download, kept, options);
    } catch (error) {
      if (!(error instanceof AxiomError) || !path || !kept) throw error;
      const copy = `the copy from ${formatTime(kept.checked)}`;
      if (refresh === 'always')
        throw new AxiomError(error.code, error.exit, error.message, `${error.hint} Or add --offline, to use ${copy}.`);
      reporter.warn(`${error.message}: using ${copy}`);
      return await read(path, kept.checked);
    }
    const checked = now.toISOString();
    const result = await read(fetched ? download : (path ?? download), checked);
    if (path) {
      if (fetched) renameSync(download, path);
      const note = join(staging, 'note');
      replaceFile(note, JSON.stringify({ ...(fetched ?? kept), checked }));
      renameSync(note, `${path}.json`);
    }
    return result;
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}

async function fetchIfChanged(
  url: URL,
  path: string,
  kept: KeptFeed | undefined,
  { reporter, ca, refresh }: FetchOptions,
): Promise<Omit<KeptFeed, 'checked'> | undefined> {
  const progress = reporter.progress(`Fetching ${publicUrl(url)}`, 'bytes');
  try {
    return await getFileIfChanged(url, path, kept?.validators, {
      maxBytes: MAX_FEED_BYTES,
      ca,
      attempts: refresh === 'daily' ? 1 : undefined,
      onProgress: (received, total) => progress.update(received, total),
    });
  } finally {
    progress.finish();
  }
}

/** A copy that is missing or damaged is as good as none, and is fetched again. */
async function keptCopy(path: string): Promise<KeptFeed | undefined> {
  try {
    const kept = parseJson(readInputFile(`${path}.json`), keptFeed, path);
    return kept.sha256 === (await sha256OfFile(path)) ? kept : undefined;
  } catch {
    return undefined;
  }
}

/** Whoever could write to the folder could plant a feed that lists nothing. */
function usableFolder(reporter: Reporter): string | undefined {
  const folder = feedCacheFolder();
  let why: string | undefined = 'this user has no home';
  try {
    if (folder !== undefined) {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      const exposure = exposureOf(statSync(folder), currentUid());
      why = exposure && `${folder} ${exposure}`;
      if (why === undefined) removeAbandoned(folder);
    }
  } catch (error) {
    why = toAxiomError(error).message;
  }
  if (why === undefined) return folder;
  reporter.warn(`fetched feeds are not kept (${why}): set AXIOM_CACHE_DIR to a folder of your own`);
  return undefined;
}

/** A download that was killed leaves its folder behind. */
function removeAbandoned(folder: string): void {
  for (const name of readdirSync(folder).filter((entry) => entry.startsWith('.axiom-feed-'))) {
    const path = join(folder, name);
    if ((statOf(path)?.mtimeMs ?? Infinity) < Date.now() - DAY_MS) rmSync(path, { recursive: true, force: true });
  }
}
