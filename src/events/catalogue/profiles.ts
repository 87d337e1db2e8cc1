import * as z from 'zod';

import { count, digest, safeName, sha256Hex } from '../../validation/schema.js';
import { abridge, plural } from '../../validation/text.js';
import { defineEvent, type Descriptions } from '../envelope.js';
import { describeSettings, settings } from './settings.js';

/** The `profile` blob: what is asked for, in order of priority. */
export const requirements = z.array(z.strictObject({ name: safeName, version: z.string() }));
export type Requirements = z.infer<typeof requirements>;

/** The `lock` blob: what was chosen. */
export const lock = z.array(
  z.strictObject({ id: sha256Hex, name: safeName, version: z.string(), revision: count, requested: z.boolean() }),
);
export type Lockfile = z.infer<typeof lock>;

// Each event holds the whole profile, so a rollback copies an earlier one, found by following `parent`.
const version = {
  name: safeName,
  parent: count.optional(),
  /** Whether the lock was made for these requirements. */
  resolved: z.boolean(),
  settings: settings.optional(),
  blobs: z.strictObject({ profile: digest, lock: digest.optional() }),
};

/** A record is small, so an event lists only this many additions, and as many removals. Its blob holds them all. */
export const MOST_CHANGES_LISTED = 40;

export const profileEvents = () =>
  [
    defineEvent('profile.created', version),
    // It changes either the packages or the settings.
    defineEvent('profile.changed', {
      ...version,
      added: z.array(z.string()),
      removed: z.array(z.string()),
      unlisted: count.optional(),
    }),
    defineEvent('profile.resolved', {
      ...version,
      packages: count,
      raised_limits: z.record(z.string(), count).optional(),
    }),
    defineEvent('profile.rolled_back', { ...version, to: count }),
    defineEvent('profile.deleted', { name: safeName }),
  ] as const;

export const profileDescriptions: Descriptions<typeof profileEvents> = {
  'profile.created': ({ name, settings: given }) =>
    `created profile ${name}${given ? ` with ${abridge(describeSettings(given))}` : ''}`,
  'profile.changed': ({ name, added, removed, unlisted, settings: given }) => {
    if (added.length + removed.length === 0)
      return `changed the settings of profile ${name} to ${abridge(describeSettings(given)) || 'the defaults'}`;
    const items = [...added.map((item) => `+${item}`), ...removed.map((item) => `-${item}`)];
    return `changed profile ${name}: ${unlisted ? plural(items.length + unlisted, 'item') : abridge(items)}`;
  },
  'profile.resolved': ({ name, packages }) => `resolved profile ${name} to ${plural(packages, 'package')}`,
  'profile.rolled_back': ({ name, to }) => `rolled profile ${name} back to event ${to}`,
  'profile.deleted': ({ name }) => `deleted profile ${name}`,
};
