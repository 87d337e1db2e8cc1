import * as z from 'zod';

import { count, safeName } from '../validation/schema.js';

const texts = z.array(z.string());

export const packageMetadata = z.strictObject({
  name: safeName,
  version: z.string(),
  revision: count,
  description: z.string(),
  license: z.string().optional(),
  homepage: z.string().optional(),
  maintainer: z.string().optional(),
  tags: texts,
  provides: texts,
  conflicts: texts,
  replaces: texts,
  dependencies: z.array(z.strictObject({ name: safeName, version: z.string() })),
});
export type PackageMetadata = z.infer<typeof packageMetadata>;
