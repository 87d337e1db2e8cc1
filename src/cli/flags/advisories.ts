// The flags that say which feeds are read, and which of their advisories count.
import { Flags } from '@oclif/core';

import { type AdvisorySettings, readAdvisorySettings, releaseName } from '../../audit/advisories/configuration.js';
import { readIgnoreFile } from '../../audit/advisories/ignore.js';
import type { LoadOptions } from '../../audit/advisories/load.js';
import { type Rating, SEVERITIES } from '../../audit/advisories/severity.js';
import type { Context } from '../../operations/context.js';
import { inputError } from '../../system/errors.js';

export const feedFlags = {
  feed: Flags.string({
    summary: 'OSV or VuXML advisories: a file, a folder or an HTTPS address. Repeatable. Default: etc/advisories.yaml.',
    helpValue: 'FEED',
    multiple: true,
  }),
  offline: Flags.boolean({ summary: 'Use the kept copy of each feed, and ask no server for a newer one.' }),
  release: Flags.string({
    summary: 'The release of packages that name none, such as Debian:12.',
    helpValue: 'RELEASE',
  }),
  severity: Flags.option({
    options: SEVERITIES,
    summary: 'Leave out advisories that are rated below this. Those with no rating stay.',
  })(),
  fixable: Flags.boolean({ summary: 'Leave out advisories that have no fix.', allowNo: true }),
  ignore: Flags.string({
    summary: 'A list of advisories to ignore, each with a reason and an expiry.',
    helpValue: 'FILE',
  }),
};

export interface FeedFlags {
  feed?: string[];
  offline?: boolean;
  release?: string;
  severity?: Rating;
  fixable?: boolean;
  ignore?: string;
  ca?: string;
}

/** With `--feed` the store's own file is not read at all, so a store under suspicion cannot excuse its own flaws. */
export function readFeedFlags({ layout }: Context, flags: FeedFlags): AdvisorySettings {
  if (flags.feed?.includes('')) throw inputError('usage', '--feed is empty', 'Name a file, a folder or an address.');
  if (flags.release !== undefined && !releaseName.safeParse(flags.release).success)
    throw inputError(
      'usage',
      `--release: "${flags.release}" is not a release`,
      'Write it as OSV does, such as Debian:12.',
    );
  const settings: AdvisorySettings = flags.feed ? { feeds: flags.feed, ignore: [] } : readAdvisorySettings(layout);
  const {
    ca = settings.ca,
    release = settings.release,
    severity = settings.severity,
    fixable = settings.fixable,
  } = flags;
  const ignore = [...settings.ignore, ...(flags.ignore === undefined ? [] : readIgnoreFile(flags.ignore))];
  return { ...settings, ca, release, severity, fixable, ignore };
}

export function loadOptions({ reporter }: Context, { offline }: FeedFlags): LoadOptions {
  return { reporter, now: new Date(), refresh: offline ? 'never' : 'always' };
}
