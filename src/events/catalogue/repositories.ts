import * as z from 'zod';

import { once } from '../../system/once.js';
import { fingerprint, keyId } from '../../trust/key-record.js';
import { count, digest, safeName, timestamp } from '../../validation/schema.js';
import { abridge } from '../../validation/text.js';
import { defineEvent, type Descriptions } from '../envelope.js';
import { refusal } from './store.js';

/** A suite or a component: folders below `dists/`. The suite of a flat repository ends in a slash, or is `./`. */
export const archiveFolder = z
  .string()
  .max(200)
  .regex(/^(\.\/|([\w+~][\w.+~:-]*\/)*[\w+~][\w.+~:-]*\/?)$/, 'expected a name such as bookworm or main');

const aptSelection = once(() =>
  z.strictObject({
    type: z.literal('apt'),
    suites: z.array(archiveFolder).min(1).max(32),
    components: z.array(archiveFolder).max(32),
    architecture: z.string().regex(/^[a-z0-9-]{1,32}$/, 'expected a name such as amd64'),
  }),
);
export type AptSelection = z.infer<ReturnType<typeof aptSelection>>;

/** A pkg repository has one catalogue. Its one suite is the ABI of the packages that are taken from it. */
const pkgSelection = once(() =>
  z.strictObject({
    type: z.literal('pkg'),
    suites: z
      .array(z.string().regex(/^FreeBSD:(\d{1,8}|\*):[a-z0-9_]{1,32}$/, 'expected an ABI such as FreeBSD:14:amd64'))
      .length(1),
  }),
);

/** The type of a repository, and which of its parts to read. Each of its `suites` has one signed release file. */
const selection = once(() => z.discriminatedUnion('type', [aptSelection(), pkgSelection()]));
export type Selection = z.infer<ReturnType<typeof selection>>;

export const repositorySetting = once(() =>
  z.strictObject({
    name: safeName,
    /** It has no slash at the end. */
    url: z.string().max(1000),
    selection: selection(),
    priority: z.int(),
    allow_http: z.boolean(),
    ca: z.string().optional(),
    /** In seconds. */
    timeout: count.optional(),
    /** The upstream keys that may sign its release files. */
    fingerprints: z.array(fingerprint).min(1).max(200),
  }),
);
export type RepositorySetting = z.infer<ReturnType<typeof repositorySetting>>;

export const acceptedRelease = once(() =>
  z.strictObject({
    name: safeName,
    suite: z.string(),
    /** The upstream keys whose signatures were good. */
    fingerprints: z.array(fingerprint).min(1),
    date: timestamp.optional(),
    valid_until: timestamp.optional(),
    /** The release of the distribution, as advisories name it, such as `Debian:12`. */
    ecosystem: z.string().optional(),
    /** The lists of packages that were read, each by a hash that the release file gives. */
    indexes: z.array(digest),
    /** `signature` is there where it is a file of its own, such as Release.gpg. */
    blobs: z.strictObject({ release: digest, signature: digest.optional() }),
  }),
);
export type AcceptedRelease = z.infer<ReturnType<typeof acceptedRelease>>;

export const repositoryEvents = () =>
  [
    // It also replaces the settings of a repository. `key_id` is this store's key for what it converts from there.
    defineEvent('repo.added', { ...repositorySetting().shape, key_id: keyId, blobs: z.strictObject({ keys: digest }) }),
    defineEvent('repo.removed', { name: safeName }),
    defineEvent('repo.index_accepted', acceptedRelease().shape),
    defineEvent('repo.refused', { name: safeName, url: z.string(), ...refusal }),
  ] as const;

export const repositoryDescriptions: Descriptions<typeof repositoryEvents> = {
  'repo.added': ({ name, url, selection: { type, suites }, allow_http }) =>
    `added the ${type} repository ${name}: ${url} (${abridge(suites)})${allow_http ? ', allowing plain HTTP' : ''}`,
  'repo.removed': ({ name }) => `removed the repository ${name}`,
  'repo.index_accepted': ({ name, suite, fingerprints }) =>
    `accepted the release file of ${suite} from repository ${name}, signed by ${abridge(fingerprints)}`,
  'repo.refused': ({ message }) => `refused what a repository sent: ${message}`,
};
