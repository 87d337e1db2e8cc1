import * as z from 'zod';

import { count, digest, safeName } from '../validation/schema.js';
import { isPlatform, PLATFORM_RULE } from './platform.js';
import { isVersion, VERSION_RULE, VERSION_SCHEMES } from './version.js';

export const packageVersion = z.string().refine(isVersion, `expected ${VERSION_RULE}`);

const word = z.string().regex(/^[!-~][ -~]{0,255}$/, 'expected 1 to 256 printable ASCII characters');

export const MESSAGE_TYPES = ['always', 'install', 'upgrade', 'remove'] as const;

/** The two bounds are for an upgrade, and are held against the version that it replaces. */
const message = z.strictObject({
  message: z.string(),
  type: z.enum(MESSAGE_TYPES).optional(),
  minimum_version: packageVersion.optional(),
  maximum_version: packageVersion.optional(),
});

/** These have no defaults, so that the metadata of a package without them keeps its bytes. */
export const optionalFields = {
  version_scheme: z.enum(VERSION_SCHEMES).optional(),
  platform: z.string().refine(isPlatform, `expected ${PLATFORM_RULE}`).optional(),
  purl: z
    .string()
    .regex(/^pkg:[a-z][a-z0-9.+-]*\/[!-~]{1,1024}$/i, 'expected a package URL, such as pkg:generic/jq@1.7.1')
    .optional(),
  cpe: z
    .string()
    .regex(/^cpe:(?:2\.3:|\/)[aho*]:[!-~]{1,1024}$/, 'expected a CPE name, such as cpe:2.3:a:jqlang:jq:1.7.1')
    .optional(),
  /** What advisories call the package, in OSV's terms. */
  upstream: z.strictObject({ ecosystem: word, name: word, version: word }).optional(),
  /** Its place in FreeBSD's ports tree, such as `shells/bash`. */
  origin: word.optional(),
  /** The shared libraries that it loads. Each is needed if any package provides it, and is otherwise the host's. */
  libraries: z.array(safeName).max(10_000).optional(),
  /** What to tell the user as it enters or leaves an environment. */
  messages: z.array(message).optional(),
};

const requirement = { name: safeName, version: z.string() };

/** What a manifest and its deps say, as plain JSON. */
export const packageMetadata = z.strictObject({
  name: safeName,
  version: packageVersion,
  revision: count,
  description: z.string(),
  license: z.string().optional(),
  homepage: z.string().optional(),
  maintainer: z.string().optional(),
  tags: z.array(z.string()),
  provides: z.array(z.string()),
  conflicts: z.array(z.string()),
  replaces: z.array(z.string()),
  ...optionalFields,
  /** The packages whose files give way to this one's, where both have a path. */
  overwrites: z.array(z.string()).optional(),
  /** Whether every other package of its version scheme needs it without saying so. */
  essential: z.boolean().optional(),
  /** The paths at which its file takes the place of any other Debian package's, as dpkg-divert arranges. */
  diverts: z.array(z.string()).optional(),
  /** Only a configured package has this: the digest of the lock whose maintainer scripts made it. */
  configures: digest.optional(),
  /** The paths of that lock's packages that the scripts changed or removed. */
  overrides: z.array(z.string()).optional(),
  dependencies: z.array(
    z.strictObject({ ...requirement, alternatives: z.array(z.strictObject(requirement)).optional() }),
  ),
});

export type PackageMetadata = z.infer<typeof packageMetadata>;
