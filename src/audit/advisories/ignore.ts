// Advisories that somebody has decided to live with, each for a reason and until a date.
import * as z from 'zod';

import { readInputFile } from '../../system/files.js';
import { DAY_MS, parseTime } from '../../validation/time.js';
import { parseYaml, yamlList } from '../../validation/yaml.js';
import type { Match } from './database.js';

const filled = z.string().trim().min(1, 'it is empty');

/** A day counts to its end. A relative time is refused, since it would never come. */
const expiry = filled.transform((text, context) => {
  try {
    const time = parseTime(text, 'expires', new Date(NaN)).getTime();
    return new Date(text.includes(':') ? time : time + DAY_MS - 1).toISOString();
  } catch {
    context.addIssue({ code: 'custom', message: 'expected a date, such as 2026-03-01' });
    return z.NEVER;
  }
});

const ignoreEntry = z.strictObject({
  id: filled,
  package: filled.optional(),
  reason: filled,
  expires: expiry,
});
export type IgnoreEntry = z.infer<typeof ignoreEntry>;

export const ignoreList = yamlList(ignoreEntry);

export function readIgnoreFile(path: string): IgnoreEntry[] {
  const schema = z.preprocess((value) => value ?? {}, z.strictObject({ ignore: ignoreList }));
  return parseYaml(readInputFile(path), schema, path).ignore;
}

export function hasExpired({ expires }: IgnoreEntry, now: Date): boolean {
  return expires < now.toISOString();
}

/**
 * The entry that excuses a match, if any. `names` are the package's own and its upstream's. An advisory of several
 * CVEs is excused by its id, or once every one of them is.
 */
export function findExcuse(entries: readonly IgnoreEntry[], match: Match, names: string[]): IgnoreEntry | undefined {
  const entryFor = (id: string): IgnoreEntry | undefined =>
    entries.find(
      (entry) => entry.id.toUpperCase() === id.toUpperCase() && (!entry.package || names.includes(entry.package)),
    );
  const byId = [match.id, ...match.aliases.filter((alias) => !match.cves.includes(alias))].map(entryFor).find(Boolean);
  const byCve = match.cves.map(entryFor);
  return byId ?? (byCve.includes(undefined) ? undefined : byCve[0]);
}
