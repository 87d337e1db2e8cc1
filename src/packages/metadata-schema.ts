import * as z from 'zod';

import { count, safeName } from '../validation/schema.js';
import { isVersion, VERSION_RULE } from './version.js';

export const packageVersion = z.string().refine(isVersion, `expected ${VERSION_RULE}`);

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
  dependencies: z.array(z.strictObject({ name: safeName, version: z.string() })),
});

export type PackageMetadata = z.infer<typeof packageMetadata>;
