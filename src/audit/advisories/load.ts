// Reads every feed once, for the packages that are asked about, and says what each feed was.
import { aboutAsync } from '../../system/errors.js';
import { plural } from '../../validation/text.js';
import { DAY_MS } from '../../validation/time.js';
import { looksLikeUrl, parseUrl, publicUrl } from '../../validation/url.js';
import { advisoryError, FEED_HINT } from './advisory.js';
import { type AdvisorySettings, DEFAULT_MAX_AGE_DAYS } from './configuration.js';
import { AdvisoryDatabase, type Upstream } from './database.js';
import { readFeed } from './feed.js';
import type { FetchOptions } from './feed-cache.js';
import type { AdvisoryFilter } from './findings.js';
import { hasExpired } from './ignore.js';

export interface FeedSummary {
  source: string;
  sha256: string;
  records: number;
  /** When its newest record was written. Null if none says. */
  date: string | null;
  /** Whether that is too long ago, or unknown. */
  old: boolean;
  /** When the server last said that the copy is current. A feed on the disk has no such time. */
  checked?: string;
}

export interface LoadedAdvisories {
  feeds: FeedSummary[];
  database: AdvisoryDatabase;
  filter: AdvisoryFilter;
}

export type LoadOptions = Omit<FetchOptions, 'ca'>;

/** It warns of each feed that is old, and of each entry of the ignore list that has expired. */
export async function loadAdvisories(
  settings: AdvisorySettings,
  wanted: Iterable<Upstream>,
  options: LoadOptions,
): Promise<LoadedAdvisories> {
  const { reporter, now } = options;
  const { severity, fixable, ignore, release, max_age_days: maxAgeDays = DEFAULT_MAX_AGE_DAYS } = settings;
  const database = new AdvisoryDatabase(wanted, release);

  async function read(path: string, source: string, checked?: string): Promise<FeedSummary> {
    // One record with a date in the future must not keep a dead feed young.
    const latestPossible = new Date(now.getTime() + DAY_MS).toISOString();
    let records = 0;
    let date = '';
    const sha256 = await aboutAsync(source, () =>
      readFeed(path, source, (advisory) => {
        const written = advisory.modified ?? advisory.published ?? '';
        if (written > date && written <= latestPossible) date = written;
        records++;
        database.add(advisory);
      }),
    );
    if (records === 0) throw advisoryError('invalid_feed', `${source} holds no advisories`, FEED_HINT);
    const days = Math.floor((now.getTime() - Date.parse(date)) / DAY_MS);
    const old = date === '' || days > maxAgeDays;
    const age = date === '' ? 'has no date' : `is old: its newest record is from ${plural(days, 'day')} ago`;
    if (old) reporter.warn(`${source} ${age}, so newer flaws may be missing`);
    return { source, sha256, records, date: date === '' ? null : date, old, checked };
  }

  async function fetchAndRead(url: URL): Promise<FeedSummary> {
    const [{ withFetchedFeed }, { readCa }] = await Promise.all([import('./feed-cache.js'), import('../../net/ca.js')]);
    const ca = settings.ca === undefined ? undefined : readCa(settings.ca);
    return withFetchedFeed(url, { ...options, ca }, (path, checked) => read(path, publicUrl(url), checked));
  }

  const feeds: FeedSummary[] = [];
  for (const feed of new Set(settings.feeds))
    feeds.push(await (looksLikeUrl(feed) ? fetchAndRead(parseUrl(feed, 'feed')) : read(feed, feed)));
  for (const { id, expires } of ignore.filter((entry) => hasExpired(entry, now)))
    reporter.warn(`${id} is no longer ignored: its entry expired on ${expires.slice(0, 10)}`);
  return { feeds, database, filter: { severity, fixable, ignore: ignore.filter((entry) => !hasExpired(entry, now)) } };
}
