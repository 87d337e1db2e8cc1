// etc/advisories.yaml names the feeds that are read when the command line names none. It decides nothing that the
// log records, so its edits are not events.
import { resolve } from 'node:path';

import * as z from 'zod';

import { readConfigFile } from '../../store/config-file.js';
import type { Layout } from '../../store/layout.js';
import { looksLikeUrl } from '../../validation/url.js';
import { parseYaml, yamlBoolean, yamlInteger, yamlList } from '../../validation/yaml.js';
import { ignoreList } from './ignore.js';
import { SEVERITIES } from './severity.js';

export const ADVISORIES_FILE = 'advisories.yaml';
export const DEFAULT_MAX_AGE_DAYS = 14;

export const releaseName = z
  .string()
  .regex(/^\w+:[\w.:]+$/, 'expected an ecosystem and its release, such as Debian:12');
const place = z.string().min(1, 'it is empty');

const configurationFile = z.preprocess(
  (value) => value ?? {},
  z.strictObject({
    feeds: yamlList(place),
    ca: place.optional(),
    release: releaseName.optional(),
    max_age_days: yamlInteger(1, 36_500).optional(),
    severity: z.enum(SEVERITIES).optional(),
    fixable: yamlBoolean.optional(),
    ignore: ignoreList,
  }),
);

export type AdvisorySettings = z.infer<typeof configurationFile>;

/** Paths in the file are relative to its folder. Without the file there are no feeds. */
export function readAdvisorySettings(layout: Layout): AdvisorySettings {
  const file = readConfigFile(layout, ADVISORIES_FILE);
  if (!file) return { feeds: [], ignore: [] };
  const { feeds, ca, ...settings } = parseYaml(file.bytes, configurationFile, file.path);
  return {
    ...settings,
    feeds: feeds.map((feed) => (looksLikeUrl(feed) ? feed : resolve(layout.etc, feed))),
    ca: ca && resolve(layout.etc, ca),
  };
}
